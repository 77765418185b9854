#pragma once

#include <algorithm>
#include <map>
#include <set>
#include <string>
#include <utility>

#include "server/operators/analysis_state.h"
#include "server/rounds/polls.h"

namespace flexaladin::server {

// Carries out one call of a script over as many polls as that takes. Each kind also has a type
// `Output`, and a function `TakeOutput`, which is called once, after Done has said yes.
class Operator : public PollHandler {
 public:
  // Borrows the state.
  explicit Operator(AnalysisState* state) : state_(state), roster_(state->roster) {}

  // Asked between polls, and before the first: restored state may hold the answer already.
  virtual bool Done() = 0;
  // Whether its polls count against --max-rounds.
  virtual bool counts_rounds() const { return false; }
  // Whether it can go on after a site has shown a new profile, which may be of `other_rows`.
  virtual bool SurvivesNewProfile(bool /*other_rows*/) const { return false; }

 protected:
  // A member's place in the order of names.
  Index PlaceOf(const std::string& name) const {
    return std::distance(roster_->members().begin(), roster_->members().find(name));
  }

  AnalysisState* state_;
  Roster* roster_;
};

// An operator that needs one answer from every member, and asks again whoever has not answered.
template <typename Answer>
class GatherOperator : public Operator {
 public:
  using Operator::Operator;

  Need NeedOf(const std::string& name, const Member& /*member*/) const final {
    return answers_.contains(name) ? Need::kNothing : Need::kItsAnswer;
  }
  bool HeldUp() const final {
    return std::ranges::all_of(roster_->members(), [&](const auto& each) {
      return answers_.contains(each.first) || each.second.absent();
    });
  }
  // The request never changes, so a late answer is as good as any.
  bool TakesLateAnswers() const final { return true; }
  bool HasNews() const final { return !fresh_.empty(); }

  void Close(RoundSummary summary) final {
    if (counts_rounds()) summary.round = state_->fit->CountRound();
    for (auto& [name, member] : roster_->members()) {
      member.ClosePoll(fresh_.contains(name));
      if (counts_rounds()) member.CountRound(fresh_.contains(name), summary.round);
      summary.sites.push_back({name, member.attendance});
    }
    fresh_.clear();
    if (counts_rounds()) OnRound(&state_->effects->rounds.emplace_back(std::move(summary)));
  }

 protected:
  // Completes the summary of a poll that was a round.
  virtual void OnRound(RoundSummary* summary) = 0;

  void Keep(const std::string& name, Answer answer) {
    answers_[name] = std::move(answer);
    fresh_.insert(name);
  }

  // The answers in order of name, so that their total does not depend on the order of arrival.
  std::map<std::string, Answer> answers_;

 private:
  // The sites that answered since the last poll closed.
  std::set<std::string> fresh_;
};

}  // namespace flexaladin::server
