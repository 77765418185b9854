// approve, reject and protocol.

#include "absl/time/civil_time.h"
#include "absl/time/clock.h"
#include "cli/account.h"
#include "cli/commands.h"
#include "client/privacy/ledger.h"
#include "client/site/approval_request.h"
#include "client/site/approvals.h"
#include "client/site/protocols.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::cli {
namespace {

absl::Status ListWaiting(Store* store, const std::string& state) {
  ASSIGN_OR_RETURN(const std::vector<v1::Request> waiting, client::ShowWaiting(store));
  if (waiting.empty()) return Print("Nothing is waiting for approval.\n");
  ASSIGN_OR_RETURN(const std::vector<v1::Protocol> protocols, client::ReadProtocols(*store));
  ASSIGN_OR_RETURN(const std::optional<v1::Ledger> ledger, client::ReadLedger(*store));
  const auto budget = ledger ? std::optional(client::BudgetIn(*ledger)) : std::nullopt;
  for (const v1::Request& request : waiting)
    RETURN_IF_ERROR(
        Print(client::FormatRequest(request, client::CoverageOf(request, protocols, absl::Now()),
                                    budget) +
              "\n"));
  return Print(absl::StrCat(
      "No row of a table leaves the site, and its own rules still apply. To decide:\n",
      "  flexaladin approve --state ", Printable(state), " ID\n", "  flexaladin protocol --state ",
      Printable(state), " ID --until DATE   (also covers its revisions)\n",
      "  flexaladin reject --state ", Printable(state), " ID --reason TEXT\n"));
}

absl::Status ListProtocols(const Store& store) {
  ASSIGN_OR_RETURN(const std::vector<v1::Protocol> protocols, client::ReadProtocols(store));
  if (protocols.empty()) return Print("This site has no protocol.\n");
  for (const v1::Protocol& protocol : protocols)
    RETURN_IF_ERROR(Print(client::FormatProtocol(protocol, absl::Now()) + "\n"));
  return absl::OkStatus();
}

absl::Status WithdrawProtocol(Store* store, int id) {
  ASSIGN_OR_RETURN(std::vector<v1::Protocol> protocols, client::ReadProtocols(*store));
  if (id > std::ssize(protocols)) return Failed("this site has no protocol ", id);
  v1::Protocol& protocol = protocols[id - 1];
  if (protocol.withdrawn().empty()) protocol.set_withdrawn(Timestamp(absl::Now()));
  RETURN_IF_ERROR(client::SaveProtocol(store, &protocol));
  return Print(client::FormatProtocol(protocol, absl::Now()));
}

// The flags that describe a new protocol.
struct ProtocolFlags {
  absl::StatusOr<v1::Protocol> Make(const Store& store) const {
    absl::CivilDay last;
    RETURN_IF_ERROR(AsUsageError(Require(
        absl::ParseCivilTime(until, &last) &&
            last >= absl::ToCivilDay(absl::Now(), absl::UTCTimeZone()) && last.year() <= 9999,
        "--until", Quoted(until), "a day such as 2030-06-30, and not in the past")));
    if (job > 0 ? !analyst.empty() || unverified : analyst.empty() || kinds.empty())
      return AsUsageError(Invalid("a protocol needs either a job's ID, or --analyst and --kinds"));
    v1::Protocol protocol;
    if (job > 0) {
      ASSIGN_OR_RETURN(const v1::Request request, client::RequestAsShown(store, job));
      protocol = client::ProtocolFor(request);
    } else {
      protocol.set_analyst(Printable(analyst));
      protocol.set_verified(!unverified);
    }
    for (const std::string& kind : kinds) {
      RETURN_IF_ERROR(AsUsageError(client::CheckKind(kind)));
      if (std::ranges::count(protocol.kinds(), kind) == 0) protocol.add_kinds(Printable(kind));
    }
    if (!columns.empty()) {
      // Further columns of a job with one data set are that one's.
      const bool same = protocol.datasets_size() == 1 &&
                        (dataset.empty() || dataset == protocol.datasets(0).name());
      v1::Protocol::DataSet* const listed =
          same ? protocol.mutable_datasets(0) : protocol.add_datasets();
      if (!same) listed->set_name(Printable(dataset));
      for (const std::string& column : columns) listed->add_columns(Printable(column));
    }
    protocol.set_until(absl::FormatCivilTime(last));
    protocol.set_by(AccountName());
    protocol.set_time(Timestamp(absl::Now()));
    protocol.set_reason(Printable(reason));
    return protocol;
  }

  bool given() const {
    return job > 0 || !until.empty() || !analyst.empty() || !columns.empty() || !kinds.empty();
  }

  uint32_t job = 0;
  std::string until;
  std::string analyst;
  bool unverified = false;
  std::string dataset;
  std::vector<std::string> columns;
  std::vector<std::string> kinds;
  std::string reason;
};

absl::Status StaffCommand(bool approve, const Arguments& arguments) {
  uint32_t id = 0;
  std::string state;
  std::string reason;
  Flags flags(approve ? "approve" : "reject",
              approve ? "Lets this site serve a job, and later ones with the very same content."
                      : "Ends a job at this site, or withdraws the approval that it was given.");
  flags.AddJobId(&id, "The job; without one, it shows what is waiting");
  flags.Add("--state DIR", &state, "The site's");
  flags.Require("--state");
  flags.Add("--reason TEXT", &reason, "For the audit log and the analyst");
  RETURN_IF_ERROR(flags.Parse(arguments));
  ASSIGN_OR_RETURN(const std::unique_ptr<Store> store,
                   OpenStore(client::SiteStateFolder(state, /*own=*/false)));
  if (id == 0) return ListWaiting(store.get(), state);
  v1::Ruling ruling;
  ruling.set_job(id);
  ruling.set_approved(approve);
  ruling.set_reason(Printable(reason));
  ruling.set_by(AccountName());
  ruling.set_time(Timestamp(absl::Now()));
  ASSIGN_OR_RETURN(const std::optional<v1::Request> request, client::Rule(store.get(), ruling));
  if (!request) return Print(absl::StrCat("The approval of job ", id, " is withdrawn.\n"));
  return Print(absl::StrCat(client::FormatRequest(*request), "\nJob ", id, " is ",
                            approve ? "approved" : "rejected", ".\n"));
}

}  // namespace

absl::Status ApproveCommand(const Arguments& arguments) { return StaffCommand(true, arguments); }
absl::Status RejectCommand(const Arguments& arguments) { return StaffCommand(false, arguments); }

absl::Status ProtocolCommand(const Arguments& arguments) {
  std::string state;
  ProtocolFlags wanted;
  int withdrawn = 0;
  Flags flags("protocol",
              "Approves all of an analyst's jobs that keep to some columns and kinds of analysis, "
              "until a day. With only --state, it lists the protocols.");
  flags.AddJobId(&wanted.job, "A waiting job, whose analyst, columns and kinds it takes");
  flags.Add("--state DIR", &state, "The site's");
  flags.Require("--state");
  flags.Add("--until DATE", &wanted.until, "Its last day, in UTC");
  flags.Add("--analyst NAME", &wanted.analyst,
            "In place of a job: the name in the analyst's certificate");
  flags.Add("--unverified", &wanted.unverified, "Take that name also from a hub without TLS");
  flags.AddList("--columns NAME", &wanted.columns,
                "Columns as the file spells them, besides the job's");
  flags.Add("--dataset NAME", &wanted.dataset, "The data set of those columns");
  flags.AddList(
      "--kinds NAME", &wanted.kinds,
      "Models, workload:NAME, only-sites, per-site, validate, common-baseline, ph-test, l1-path or "
      "impute, besides the job's");
  flags.Add("--reason TEXT", &wanted.reason, "Such as the number of an ethics approval");
  flags.Add("--withdraw N", &withdrawn,
            "End this protocol now, also for the jobs that run under it");
  RETURN_IF_ERROR(flags.Parse(arguments));
  if (withdrawn > 0 && wanted.given())
    return AsUsageError(Invalid("--withdraw takes only --state"));

  ASSIGN_OR_RETURN(const std::unique_ptr<Store> store,
                   OpenStore(client::SiteStateFolder(state, /*own=*/false)));
  if (withdrawn > 0) return WithdrawProtocol(store.get(), withdrawn);
  if (!wanted.given()) return ListProtocols(*store);
  ASSIGN_OR_RETURN(v1::Protocol protocol, wanted.Make(*store));
  RETURN_IF_ERROR(client::SaveProtocol(store.get(), &protocol));
  return Print(
      client::FormatProtocol(protocol, absl::Now()) +
      "\nJobs that keep to this now run without asking. The site's own rules still apply.\n");
}

}  // namespace flexaladin::cli
