// approve and reject.

#include "absl/time/clock.h"
#include "cli/account.h"
#include "cli/commands.h"
#include "client/site/approval_request.h"
#include "client/site/approvals.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::cli {
namespace {

absl::Status ListWaiting(Store* store, const std::string& state) {
  ASSIGN_OR_RETURN(const std::vector<v1::Request> waiting, client::ShowWaiting(store));
  if (waiting.empty()) return Print("Nothing is waiting for approval.\n");
  for (const v1::Request& request : waiting)
    RETURN_IF_ERROR(Print(client::FormatRequest(request) + "\n"));
  return Print(
      absl::StrCat("No row of a table leaves the site, and its own rules still apply. To decide:\n",
                   "  flexaladin approve --state ", Printable(state), " ID\n",
                   "  flexaladin reject --state ", Printable(state), " ID --reason TEXT\n"));
}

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

}  // namespace flexaladin::cli
