#pragma once

#include <map>
#include <set>
#include <string>

#include "common/statistic/sums.h"
#include "server/rounds/fit.h"
#include "server/rounds/roster.h"
#include "server/rounds/step.h"

namespace flexaladin {

// The step that gets the answer to a statistic's question from every member, once every seat is
// taken. It asks again whoever has not answered. Its polls are rounds only if it moves the
// estimate.
class Sum final : public Step {
 public:
  // Borrows the last three.
  Sum(Sums::Pending pending, Roster* roster, Fit* fit, Effects* effects);

  Need NeedOf(const std::string& name, const Member& member) const override;
  bool HeldUp() const override;
  void FillRequest(const std::string& name, const Member& member,
                   v1::RoundRequest* request) const override;
  // The points never move, so a late answer is as good as any.
  bool TakesLateAnswers() const override { return true; }
  absl::Status Take(const std::string& name, const v1::RoundAnswer& answer) override;
  bool HasNews() const override { return !fresh_.empty(); }
  void Close(RoundSummary cost) override;

  const std::string& statistic() const { return pending_.statistic; }
  const ArrayLengths& lengths() const { return pending_.question.lengths; }
  bool counts_rounds() const { return pending_.question.progress.has_value(); }
  bool complete() const;
  // Only once it is complete.
  Arrays Totals() const;

 private:
  Sums::Pending pending_;
  Roster* roster_;
  Fit* fit_;
  Effects* effects_;
  // In order of name, so that the total does not depend on the order of arrival.
  std::map<std::string, Arrays> parts_;
  // Those who answered since the last poll closed.
  std::set<std::string> fresh_;
};

}  // namespace flexaladin
