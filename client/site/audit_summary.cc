#include "client/site/audit_summary.h"

#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "client/site/approval_request.h"
#include "client/site/audit_log.h"

namespace flexaladin::client {
namespace {

std::string ListCounts(const std::map<std::string, uint64_t>& counts) {
  return absl::StrJoin(counts, ", ", [](std::string* out, const auto& each) {
    absl::StrAppend(out, each.second, " ", each.first);
  });
}

}  // namespace

void AuditSummary::AddLine(const std::string& line, const std::string& place) {
  v1::AuditEntry entry;
  const bool whole = FromJson(line, &entry).ok() && entry.format_version() > 0;
  if (whole) Count(entry);
  if (whole && entry.number() > 0) return Verify(entry, line, place);
  if (last_.number() == 0) earlier_.Add(line + "\n");
  // A crash can cut a line short, and nothing has then left for it. Any entry that was whole is
  // missed by the next.
  if (!whole && !absl::EndsWith(line, "\"}")) {
    ++unfinished_;
  } else if (last_.number() == 0) {
    ++unchained_;
  } else {
    faults_.push_back(place + " is no entry of the chain");
  }
}

void AuditSummary::Verify(const v1::AuditEntry& entry, const std::string& line,
                          const std::string& place) {
  if (entry.chain().empty() || ChainOfLine(line) != entry.chain())
    faults_.push_back(place + " has been changed");
  if (last_.number() > 0) {
    if (entry.previous() != last_.chain() || entry.number() != last_.number() + 1)
      faults_.push_back(absl::StrCat(place, " is entry ", entry.number(),
                                     ", and does not follow from entry ", last_.number(),
                                     " before it"));
  } else if (first_ = entry; entry.number() == 1) {
    if (entry.previous() != earlier_.Finish())
      faults_.push_back("the lines before " + place + " have been changed");
  } else if (!entry.continues() || unchained_ > 0) {
    faults_.push_back(absl::StrCat("the entries before ", place, " are missing"));
  }
  if (entry.number() == head_.number() && entry.chain() != head_.chain())
    faults_.push_back(place + " is not the entry that audit.head names");
  found_expected_ |= entry.chain() == expected_ || entry.previous() == expected_;
  last_ = entry;
}

void AuditSummary::Count(const v1::AuditEntry& entry) {
  Totals& totals = by_analyst_[entry.analyst()];
  totals.jobs.insert(absl::StrCat(entry.job(), " ", entry.job_uid()));
  totals.columns.insert(entry.columns().begin(), entry.columns().end());
  if (entry.event() == "decided") ++totals.decisions[entry.decision()];
  if (entry.event() != "sent") return;
  ++totals.messages[entry.statistic().empty() ? entry.kind() : entry.statistic()];
  totals.bytes += entry.bytes();
}

std::vector<std::string> AuditSummary::Faults() const {
  std::vector<std::string> faults = faults_;
  if (last_.number() < head_.number())
    faults.push_back(absl::StrCat("the log ends at entry ", last_.number(),
                                  ", and the site has written at least ", head_.number(),
                                  "; if a part was moved away, name it with --log"));
  if (!expected_.empty() && !found_expected_)
    faults.emplace_back("no entry has the hash of --expect");
  return faults;
}

std::string AuditSummary::Format() const {
  std::string text;
  for (const auto& [analyst, totals] : by_analyst_) {
    absl::StrAppend(
        &text,
        analyst.empty() ? "jobs that the site had not approved" : "analyst " + Quoted(analyst),
        "\n", LabelledLine("jobs", absl::StrCat(totals.jobs.size())),
        LabelledLine("decisions", ListCounts(totals.decisions)),
        LabelledLine("columns", absl::StrJoin(totals.columns, ", ")),
        LabelledLine("messages", ListCounts(totals.messages)),
        LabelledLine("sent", BriefBytes(static_cast<double>(totals.bytes))), "\n");
  }
  if (unchained_ > 0)
    absl::StrAppend(&text, "From a release without the chain: ", Counted(unchained_, "line"),
                    ".\n");
  if (unfinished_ > 0)
    absl::StrAppend(&text, "Cut short, as by a crash: ", Counted(unfinished_, "line"), ".\n");
  if (last_.number() == 0) return text + "The log has no chain yet.\n";
  return absl::StrCat(
      text, "Entries ", first_.number(), " to ", last_.number(), ", from ",
      Printable(first_.time()), " to ", Printable(last_.time()), ".\n",
      first_.number() > 1
          ? "Earlier ones are in a file that was moved away, which --log can name.\n"
          : "",
      "The last one's hash is ", Printable(last_.chain()), ".\n");
}

}  // namespace flexaladin::client
