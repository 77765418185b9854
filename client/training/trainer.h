#pragma once

#include <string>

#include "absl/status/statusor.h"
#include "flexaladin/objective.h"
#include "flexaladin/v1/coordinator.pb.h"

namespace flexaladin::client {

// The mean of some terms, and of their gradients. It is NaN if the gradient has the wrong length.
double EvaluateMean(const Objective& objective, const Vector& x, std::span<const Index> terms,
                    Vector* gradient);

// An objective's side of training.proto. Its parameters are the one tensor.
class Trainer {
 public:
  // Borrows the objective.
  static absl::StatusOr<Trainer> Create(const Objective* objective, const v1::Setup& setup);

  // Answers a message that has a TrainingRequest. Fills in the answer's `training`, and the
  // numbers.
  absl::Status Answer(const v1::CoordinatorMessage& message, v1::AgentMessage* reply) const;

 private:
  Trainer(const Objective* objective, v1::Setup setup)
      : objective_(objective), setup_(std::move(setup)) {}

  // `stored` is the site's last report. Gives the new one, or nothing if the steps diverge.
  std::string Train(const Vector& shared, const Vector& stored, const v1::RoundRequest& request,
                    v1::TrainingAnswer* answer) const;
  // The mean loss of each of a sample of batches, which is always the same.
  Vector SampleLosses(const Vector& x) const;
  absl::StatusOr<std::optional<v1::Score>> ScoreAt(const Vector& x) const;

  const Objective* objective_;
  v1::Setup setup_;
};

}  // namespace flexaladin::client
