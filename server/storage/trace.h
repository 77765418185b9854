#pragma once

#include <string>

#include "common/util/files.h"
#include "server/output/history.h"

namespace flexaladin::server {

inline constexpr absl::string_view kTraceHeader =
    "round,objective,residual,seconds,bytes,damped,answered,missed,late,refused,offline,"
    "not_polled,lost_sites\n";

std::string TraceRow(const RoundSummary& round);
// Those of such rows whose round comes after `round`.
absl::string_view TraceRowsAfter(absl::string_view rows, uint32_t round);

// Writes a CSV row for each round as it closes, and keeps the history. The file is not synced, and
// if it cannot be written the run goes on with a warning.
class Trace {
 public:
  // The file keeps its rows up to `rounds_done`, which a run that resumes has behind it. It is not
  // touched before the first new round.
  Trace(std::string path, uint32_t rounds_done);

  void Add(const RoundSummary& round);

  const History& history() const { return history_; }

 private:
  absl::Status Open();

  std::string path_;
  uint32_t rounds_done_;
  Descriptor file_;
  absl::Status status_;
  History history_;
};

}  // namespace flexaladin::server
