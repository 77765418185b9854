#pragma once

#include <string>
#include <vector>

#include "server/operators/operator.h"

namespace flexaladin::server {

// What the operators of training share: FetchWeightsOperator, TrainOperator and ReviewOperator.
class TrainingOperator : public Operator {
 public:
  TrainingOperator(AnalysisState* state, v1::TrainingRequest::Kind kind)
      : Operator(state), model_(&state->model), kind_(kind) {}

  void FillRequest(const std::string& /*name*/, const Member& member,
                   v1::RoundRequest* request) const override {
    v1::TrainingRequest* const training = request->mutable_training();
    training->set_kind(kind_);
    training->set_vectors(VectorsFor(member).size());
    training->set_with_fixed(LacksFixed(member));
  }

  std::vector<Weights> NumbersFor(const Member& member) const final {
    std::vector<Weights> numbers = VectorsFor(member);
    if (LacksFixed(member)) numbers.push_back(model_->weights().fixed);
    return numbers;
  }

 protected:
  virtual std::vector<Weights> VectorsFor(const Member& member) const = 0;

  // Takes the numbers that came with the member's answer: a finite vector, and `extra` more bytes.
  absl::StatusOr<std::string> TakeNumbers(Member& member, size_t extra) const {
    std::string numbers = std::move(member.numbers);
    const size_t vector = VectorBytes(roster_->setup().training());
    if (numbers.size() != vector + extra)
      return Invalid("it has ", numbers.size(), " bytes of weights instead of ", vector + extra);
    if (!AsFloats(absl::string_view(numbers).substr(0, vector)).allFinite())
      return Invalid("its weights are not all finite");
    return numbers;
  }

  SharedModel* model_;

 private:
  bool LacksFixed(const Member& member) const {
    return model_->begun() && !member.requests.has_fixed_weights;
  }

  v1::TrainingRequest::Kind kind_;
};

}  // namespace flexaladin::server
