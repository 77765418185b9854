#pragma once

#include <optional>

#include "server/analysis/session.h"

namespace flexaladin::server {

// Runs the script of one analysis on a started roster. It polls the sites for the operator that the
// script waits for, and replays the script whenever that operator is done.
class ScriptRunner {
 public:
  // Borrows all three.
  ScriptRunner(const JobOptions* job, Roster* roster, Effects* effects);
  ScriptRunner(const ScriptRunner&) = delete;
  ScriptRunner& operator=(const ScriptRunner&) = delete;

  absl::Status Restore(const Snapshot& saved);
  void Save(Snapshot* snapshot) const;
  // Whether a round or a sum has ended, so that there is something to save.
  bool has_progress() const { return state_.rounds() > 0 || session_.journal_.has_sums(); }

  // Closes the open poll if it is due, or else opens one or gives the outcome. Never both: a poll's
  // deadline must start at a time that was read after the last round's arithmetic.
  std::optional<absl::StatusOr<v1::Result>> Advance(absl::Time now);
  // Call this after a site has joined, returned or been excused.
  void OnRosterChange(Roster::Discarded discarded) { session_.OnRosterChange(discarded); }

  Polls& polls() { return polls_; }
  const Polls& polls() const { return polls_; }
  const AnalysisState& state() const { return state_; }
  // The most bytes of numbers that an answer from this member can need.
  size_t LongestAnswer(const Member& member) const { return AnswerBytes(member, /*dense=*/true); }
  // The same, for an answer that keeps to the plan's form of curvature.
  size_t LongestPlannedAnswer(const Member& member) const;
  // The arrays in an answer to the running sum; empty if no sum is running.
  ArrayLengths LengthsOfSum() const;

 private:
  size_t AnswerBytes(const Member& member, bool dense) const;
  absl::StatusOr<v1::Result> Replay();
  void ClosePollIfDue(absl::Time now);
  absl::StatusOr<v1::Result> Stop(Termination why);

  AnalysisState state_;
  Polls polls_;
  Session session_{&state_, &polls_};
  // The most numbers that any sum has asked of a site. A late answer may outlive its sum.
  Index most_numbers_in_sum_ = 0;
};

}  // namespace flexaladin::server
