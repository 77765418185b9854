#pragma once

#include <map>
#include <set>
#include <string>

#include "common/statistic/statistic.h"
#include "server/rounds/roster.h"
#include "server/rounds/step.h"

namespace flexaladin {

// The step that gets a statistic's arrays at one point from every member. It asks again whoever has
// not answered, and its polls are not rounds.
class Sum final : public Step {
 public:
  // Borrows the statistic and the roster.
  Sum(const Statistic* statistic, Vector point, Roster* roster);

  Need NeedOf(const std::string& name, const Member& member) const override;
  bool HeldUp() const override;
  void FillRequest(const Member& member, v1::RoundRequest* request) const override;
  // The point never moves, so a late answer is as good as any.
  bool TakesLateAnswers() const override { return true; }
  absl::Status Take(const std::string& name, const v1::RoundAnswer& answer) override;
  bool HasNews() const override { return !fresh_.empty(); }
  void Close(RoundSummary cost) override;

  const Statistic* statistic() const { return statistic_; }
  // The members that have not answered, in quotes.
  std::vector<std::string> Missing() const;
  // Only once nobody is missing.
  Total Add() const;

 private:
  const Statistic* statistic_;
  Vector point_;
  Roster* roster_;
  // In order of name, so that the total does not depend on the order of arrival.
  std::map<std::string, Arrays> parts_;
  // Those who answered since the last poll closed.
  std::set<std::string> fresh_;
};

}  // namespace flexaladin
