#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "absl/time/time.h"
#include "common/job/job.h"
#include "server/rounds/ending.h"
#include "server/rounds/fit.h"
#include "server/rounds/roster.h"

namespace flexaladin {

// Polls a started roster, takes its answers, and decides when to stop.
//
// A poll is one request to each of some members, with a deadline. Normally each poll is a round.
// While only absent members hold the run up, they alone are polled, again and again until
// --patience is spent, and such a poll counts as a round only if one of them answers.
class Rounds {
 public:
  // Borrows all three.
  Rounds(const Job* job, Roster* roster, Effects* effects);

  absl::Status Restore(const v1::CheckpointHeader& header);
  void Save(v1::CheckpointHeader* header) const;

  // Closes the open poll if it is due, or else opens one or ends the run. Never both: a poll's
  // deadline starts at a time that was read after the last step's arithmetic.
  std::optional<Ending> Advance(absl::Time now);
  absl::Time NextWake() const;

  void OnAnswer(const std::string& name, const v1::RoundAnswer& answer, absl::Time now);
  // Counts a message that is not a usable answer against a member.
  void Refuse(const std::string& name, const std::string& why);
  // Call this before the roster hears of it.
  void OnDeparture(Member& member);
  void OnEnrolment(Roster::Discarded discarded);
  void CountBytes(uint64_t bytes) { bytes_ += bytes; }

  int count() const { return count_; }
  bool waiting() const { return waiting_since_.has_value(); }
  Standing CurrentStanding() const { return fit_.CurrentStanding(count_); }

 private:
  struct Poll {
    absl::Time opened;
    absl::Time deadline;
    int awaited = 0;
    bool timed = false;     // Some site had an answer time when the deadline was set.
    bool has_news = false;  // A usable answer has come.
  };

  // The number of rounds to spend, or 0 to stop at convergence.
  int Budget() const;
  bool MustWait() const;
  void OpenPoll(absl::Time now);
  absl::Duration PollLength() const;
  void SendRequest(Member& member, absl::Time now);
  void StopAwaiting(Member& member, Attendance attendance);
  void ClosePoll(absl::Time opened, absl::Time now);
  void Book(Member& member);

  const Job* job_;
  Roster* roster_;
  Effects* effects_;
  Fit fit_;
  int count_ = 0;
  uint64_t last_request_id_ = 0;
  std::optional<Poll> poll_;
  std::optional<absl::Time> waiting_since_;
  // Whether a site has connected since the poll opened.
  bool newcomer_ = false;
  // Rounds in a row in which somebody was absent and nobody came back.
  int shorthanded_rounds_ = 0;
  uint64_t bytes_ = 0;
  bool unbounded_ = false;
};

}  // namespace flexaladin
