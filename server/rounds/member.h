#pragma once

#include <cstdint>
#include <deque>
#include <memory>
#include <optional>
#include <string>

#include "absl/time/time.h"
#include "common/math/report.h"
#include "server/rounds/effects.h"

namespace flexaladin::server {

// A site's report in a run that trains.
struct TrainingReport {
  v1::TrainingAnswer answer;
  // The weights are null under FedAvg, which has no use for them after their round.
  Weights weights;
};

// The part of a member that survives a restart of the coordinator. It is cheap to copy.
struct MemberRecord {
  bool has_report() const { return report != nullptr || training != nullptr || has_iterate; }

  std::shared_ptr<const v1::Profile> profile;
  // The stored report, if any, in the kind that suits the run, and the round that took it.
  std::shared_ptr<const Report> report;
  std::shared_ptr<const TrainingReport> training;
  int report_round = 0;
  // Whether it has reported under the interior-point method, which keeps the reports itself.
  bool has_iterate = false;
  // The site's attendance, as in Result.Site.
  uint32_t answered = 0;
  uint32_t missed = 0;
  uint32_t late = 0;
  uint32_t refused = 0;
  uint32_t disconnects = 0;
};

// The number of a member's parameters, which with a coupling are its own.
inline Index DimensionOf(const v1::Profile& profile, const v1::Setup& setup) {
  return setup.start().empty() ? profile.custom().initial_point_size() : setup.start_size();
}

// A site that holds a seat in the run.
struct Member : MemberRecord {
  // A connected site counts as absent after this many polls in a row without a usable answer.
  static constexpr int kStrikesUntilAbsent = 3;

  // Request ids on the current link, under the current setup; 0 stands for none.
  struct Requests {
    uint64_t first = 0;
    uint64_t last = 0;
    uint64_t last_answered = 0;
    uint64_t fresh_report = 0;
    uint64_t stored_report = 0;
    // Whether it has answered a request that had the fixed part of a model's weights.
    bool has_fixed_weights = false;
  };

  // Absent sites are waited for without spending rounds. Only a usable answer ends an absence, so
  // a site that keeps reconnecting and crashing cannot keep the run alive.
  bool absent() const { return !link || strikes >= kStrikesUntilAbsent; }

  // Settles its strikes, and what its attendance in the poll is called.
  void ClosePoll(bool usable_answer);
  // Call this after ClosePoll, if the poll was a round.
  void CountRound(bool usable_answer, int round);
  void RecordAnswerTime(absl::Duration time);
  std::optional<absl::Duration> TypicalAnswerTime() const;

  std::optional<LinkId> link;
  Requests requests;
  // How far its report is from where the last step wants it.
  double residual = 0;
  // Accepted, and waiting for the round to close.
  std::shared_ptr<const Report> fresh_report;
  // Weights on their way in, and those of the answer that an operator is taking.
  Pieces pieces;
  std::string numbers;
  // The member's part in the open poll, so far.
  Attendance attendance = Attendance::kNotPolled;
  int strikes = 0;
  // Requests sent since it last answered, in time or not.
  int polls_unanswered = 0;
  bool running_late = false;
  // Why its last answer or link was refused, or why it failed; empty once it answers well.
  std::string trouble;
  std::deque<absl::Duration> recent_answer_times;
  int disconnects_since_answer = 0;
};

}  // namespace flexaladin::server
