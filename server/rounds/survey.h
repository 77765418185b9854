#pragma once

#include <functional>
#include <map>
#include <set>
#include <string>
#include <vector>

#include "server/check/pooled_model.h"
#include "server/rounds/fit.h"
#include "server/rounds/roster.h"
#include "server/rounds/step.h"

namespace flexaladin {

// The step that has every member evaluate its custom objective at one point. It asks again whoever
// has not answered. Each poll is a round.
class Survey final : public Step {
 public:
  struct Request {
    // One for all the members, or one for each in order of name.
    std::vector<Vector> points;
    v1::EvaluationRequest what;
  };

  // It hears the answers, in order of name, as the last poll closes and before that is logged.
  using Listener = std::function<void(std::vector<Evaluated>)>;

  // Borrows the last three.
  Survey(Request request, Listener listener, Roster* roster, Fit* fit, Effects* effects);

  Need NeedOf(const std::string& name, const Member& member) const override;
  bool HeldUp() const override;
  void FillRequest(const std::string& name, const Member& member,
                   v1::RoundRequest* request) const override;
  // The point never moves, so a late answer is as good as any.
  bool TakesLateAnswers() const override { return true; }
  absl::Status Take(const std::string& name, const v1::RoundAnswer& answer) override;
  bool HasNews() const override { return !fresh_.empty(); }
  void Close(RoundSummary cost) override;

  bool complete() const { return complete_; }

 private:
  const Vector& PointOf(const std::string& name) const;

  Request request_;
  Listener listener_;
  Roster* roster_;
  Fit* fit_;
  Effects* effects_;
  std::map<std::string, Evaluated> answers_;
  // Those who answered since the last poll closed.
  std::set<std::string> fresh_;
  bool complete_ = false;
};

}  // namespace flexaladin
