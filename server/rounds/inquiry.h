#pragma once

#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "server/rounds/roster.h"

namespace flexaladin {

// The statistics of one analysis, and the sums that they have had. It knows nothing of polls.
class Inquiry {
 public:
  // What the statistics make of the sums so far.
  struct Findings {
    bool LacksRequired() const;

    FittedModel model;
    // To be merged into the result.
    v1::Result result;
    // Those that wait for a sum. The first one's is pending().
    std::vector<const Statistic*> unfinished;
  };

  // Borrows the roster.
  explicit Inquiry(const Roster* roster) : roster_(roster) {}

  void Restore(const v1::CheckpointHeader& header);
  void Save(v1::CheckpointHeader* header) const;
  bool has_sums() const { return !sums_.finished().empty(); }

  // Must come before Run, and again after Forget. False if the problem has no statistics.
  bool Begin(const Solution& solution);
  bool begun() const { return start_.has_value(); }
  // Whether it was begun with other members than the roster now has.
  bool outdated() const { return begun() && start_->sites.size() != roster_->members().size(); }
  void Forget();

  // Runs those that suit the roster's setup, and that every member offers.
  absl::StatusOr<Findings> Run();
  const Sums::Pending& pending() const { return sums_.pending().value(); }
  void AnswerPending(const Arrays& totals) { sums_.AnswerPending(totals); }

  bool AllOffer(const std::string& statistic) const;

 private:
  const Roster* roster_;
  std::optional<FittedModel> start_;
  Sums sums_;
};

}  // namespace flexaladin
