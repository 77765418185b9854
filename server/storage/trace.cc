#include "server/storage/trace.h"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>

#include "absl/strings/numbers.h"
#include "absl/strings/str_join.h"
#include "common/util/csv_writer.h"
#include "common/util/log.h"

namespace flexaladin::server {
namespace {

// The length of the header and of the whole rows up to a round; 0 if this is no trace.
size_t LengthUpTo(absl::string_view text, uint32_t last_round) {
  if (text.substr(0, kTraceHeader.size()) != kTraceHeader) return 0;
  return text.size() - TraceRowsAfter(text.substr(kTraceHeader.size()), last_round).size();
}

}  // namespace

std::string TraceRow(const RoundSummary& round) {
  CsvWriter csv;
  csv.Number(round.round)
      .Number(round.objective.value_or(NAN))
      .Number(round.residual.value_or(NAN));
  csv.Number(absl::ToDoubleSeconds(round.elapsed)).Number(static_cast<double>(round.bytes));
  csv.Number(round.damped ? 1 : 0);
  using enum Attendance;
  for (const Attendance kind : {kAnswered, kMissed, kLate, kRefused, kOffline, kNotPolled}) {
    csv.Number(static_cast<double>(
        std::ranges::count(round.sites, kind, &RoundSummary::Site::attendance)));
  }
  std::vector<absl::string_view> lost;
  for (const RoundSummary::Site& site : round.sites) {
    if (site.attendance != kAnswered && site.attendance != kNotPolled) lost.emplace_back(site.name);
  }
  csv.Text(absl::StrJoin(lost, "|")).EndRow();
  return csv.Take();
}

absl::string_view TraceRowsAfter(absl::string_view rows, uint32_t round) {
  for (size_t end = 0; (end = rows.find('\n')) != rows.npos; rows.remove_prefix(end + 1)) {
    double own = 0;
    if (!absl::SimpleAtod(rows.substr(0, rows.find(',')), &own) || own > round) break;
  }
  return rows;
}

Trace::Trace(std::string path, uint32_t rounds_done)
    : path_(std::move(path)), rounds_done_(rounds_done) {}

void Trace::Add(const RoundSummary& round) {
  history_.Add(round);
  if (!status_.ok()) return;
  if (!file_.valid()) status_ = Open();
  if (status_.ok()) status_ = WriteAll(file_.number(), TraceRow(round), path_);
  if (!status_.ok()) Log(Severity::kWarning, status_.message());
}

absl::Status Trace::Open() {
  const size_t kept =
      rounds_done_ == 0 ? 0 : LengthUpTo(ReadFile(path_).value_or(""), rounds_done_);
  file_ = Descriptor(open(path_.c_str(), O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0666));
  if (!file_.valid() || ftruncate(file_.number(), static_cast<off_t>(kept)) != 0)
    return FileError("write", path_);
  return kept > 0 ? absl::OkStatus() : WriteAll(file_.number(), kTraceHeader, path_);
}

}  // namespace flexaladin::server
