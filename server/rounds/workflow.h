#pragma once

#include <optional>

#include "absl/status/statusor.h"
#include "common/statistic/sums.h"
#include "server/rounds/polls.h"
#include "server/rounds/snapshot.h"

namespace flexaladin {

// The steps that a started roster goes through. The kinds are Procedure and Training.
class Workflow {
 public:
  using Outcome = absl::StatusOr<v1::Result>;

  // As in the log's line for a round.
  struct Headline {
    double objective;
    double residual;
  };

  virtual ~Workflow() = default;

  virtual absl::Status Restore(const Snapshot& saved) = 0;
  virtual void Save(Snapshot* snapshot) const = 0;
  virtual bool has_progress() const = 0;

  // Closes the open poll if it is due, or else opens one or ends the run. Never both: a poll's
  // deadline starts at a time that was read after the last step's arithmetic.
  virtual std::optional<Outcome> Advance(absl::Time now) = 0;
  // After a site has joined, returned or been excused.
  virtual void OnRosterChange(Roster::Discarded discarded) = 0;

  virtual Polls& polls() = 0;
  virtual const Polls& polls() const = 0;
  virtual int rounds() const = 0;
  // Absent until some site has reported.
  virtual std::optional<Headline> CurrentHeadline() const = 0;
  // The most bytes of numbers that an answer of this member's has use for.
  virtual size_t LongestAnswer(const Member& member) const = 0;
  // Of the sum that is under way; empty if none is.
  virtual ArrayLengths LengthsOfSum() const { return {}; }
};

}  // namespace flexaladin
