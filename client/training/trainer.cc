#include "client/training/trainer.h"

#include <algorithm>
#include <cmath>

#include "client/solver/mini_batches.h"
#include "common/math/report.h"
#include "common/net/protocol.h"
#include "common/net/weights.h"
#include "common/util/status.h"

namespace flexaladin::client {
namespace {

// The vector as float32 bytes; empty unless every number is finite as a float.
std::string AsWeights(const Vector& vector) {
  if (!(vector.array().abs() <= std::numeric_limits<float>::max()).all()) return "";
  std::string bytes(sizeof(float) * vector.size(), '\0');
  AsFloats(&bytes) = vector.cast<float>();
  return bytes;
}

double StandardErrorOfMean(const Vector& values) {
  const auto count = static_cast<double>(values.size());
  return (values.array() - values.mean()).matrix().norm() / std::sqrt(count * (count - 1));
}

}  // namespace

double EvaluateMean(const Objective& objective, const Vector& x, std::span<const Index> terms,
                    Vector* gradient) {
  gradient->setZero(x.size());
  const double sum = objective.EvaluateTerms(x, terms, gradient);
  if (gradient->size() != x.size()) {
    gradient->setZero(x.size());
    return NAN;
  }
  *gradient /= static_cast<double>(terms.size());
  return sum / static_cast<double>(terms.size());
}

absl::StatusOr<Trainer> Trainer::Create(const Objective* objective, const v1::Setup& setup) {
  const v1::Plan& plan = setup.plan();
  if (plan.algorithm() != v1::Plan::ALGORITHM_FEDALADIN &&
      plan.algorithm() != v1::Plan::ALGORITHM_FEDAVG)
    return Failed("this release does not know the coordinator's algorithm");
  if (VectorBytes(setup.training()) != sizeof(float) * objective->Dimension() ||
      setup.training().fixed_bytes() > 0 || objective->Terms() < 1)
    return Invalid("the coordinator's Setup is for another model");
  return Trainer(objective, setup);
}

absl::Status Trainer::Answer(const v1::CoordinatorMessage& message, v1::AgentMessage* reply) const {
  const v1::TrainingRequest& request = message.request().training();
  v1::TrainingAnswer* const answer = reply->mutable_answer()->mutable_training();
  if (request.kind() == v1::TrainingRequest::KIND_START) {
    reply->set_numbers(AsWeights(objective_->InitialPoint()));
    return absl::OkStatus();
  }
  const size_t bytes = VectorBytes(setup_.training());
  if (request.vectors() == 0 || message.numbers().size() != request.vectors() * bytes)
    return Invalid("the request's weights have the wrong length");
  const auto vector = [&](size_t index) -> Vector {
    return AsFloats(absl::string_view(message.numbers()).substr(index * bytes, bytes))
        .cast<double>();
  };
  if (request.kind() == v1::TrainingRequest::KIND_ROUND) {
    const Vector shared = vector(0);
    ASSIGN_OR_RETURN(const std::optional<v1::Score> score, ScoreAt(shared));
    if (score) *answer->mutable_score() = *score;
    reply->set_numbers(Train(shared, vector(request.vectors() - 1), message.request(), answer));
    return absl::OkStatus();
  }
  if (request.kind() != v1::TrainingRequest::KIND_REVIEW)
    return Failed("this release does not know the coordinator's request");
  Vector first;
  for (size_t k = 0; k < request.vectors(); ++k) {
    const Vector x = vector(k);
    const Vector losses = SampleLosses(x);
    if (k == 0) first = losses;
    v1::TrainingAnswer::Review* const review = answer->add_reviews();
    review->set_loss(losses.mean());
    review->set_error(StandardErrorOfMean(losses - first));
    ASSIGN_OR_RETURN(const std::optional<v1::Score> score, ScoreAt(x));
    if (score) *review->mutable_score() = *score;
  }
  return absl::OkStatus();
}

std::string Trainer::Train(const Vector& shared, const Vector& stored,
                           const v1::RoundRequest& request, v1::TrainingAnswer* answer) const {
  const v1::Plan& plan = setup_.plan();
  const v1::Plan::Descent& descent = plan.descent();
  const bool fedavg = plan.algorithm() == v1::Plan::ALGORITHM_FEDAVG;
  const double reach = fedavg ? 0 : plan.rho() * descent.step_size();
  const double pull = reach / (1 + reach);
  MiniBatches batches(objective_->Terms(), descent.batch_size(),
                      StableHash().Add(descent.seed()).Add(request.round()));
  Vector x = shared;
  Vector gradient;
  double sum = 0;
  for (uint32_t epoch = 0; epoch < descent.epochs() && std::isfinite(sum); ++epoch) {
    sum = 0;
    for (size_t step = 0; step < batches.per_epoch() && std::isfinite(sum); ++step) {
      const std::span<const Index> batch = batches.Next();
      const auto size = static_cast<double>(batch.size());
      sum += size * EvaluateMean(*objective_, x, batch, &gradient);
      // A short last batch takes a short step, or its few terms would outweigh the others.
      const double share = size * static_cast<double>(batches.per_epoch()) /
                           static_cast<double>(objective_->Terms());
      x = (1 - pull) * (x - std::min(share, 1.0) * descent.step_size() * gradient) +
          pull * (2 * shared - stored);
    }
  }
  const double distance = RelativeDistance(x, shared);
  if (!fedavg) {
    x = stored + 2 * request.training().relaxation() * (x - shared) -
        setup_.training().forgetting() * (stored - shared);
  }
  std::string report = std::abs(sum) <= kMaxMagnitude ? AsWeights(x) : "";
  if (report.empty()) return report;
  answer->set_loss(sum / static_cast<double>(objective_->Terms()));
  answer->set_distance(distance);
  return report;
}

Vector Trainer::SampleLosses(const Vector& x) const {
  constexpr Index kBatches = 32;
  const v1::Plan::Descent& descent = setup_.plan().descent();
  MiniBatches batches(objective_->Terms(), descent.batch_size(), StableHash().Add(descent.seed()));
  Vector losses(kBatches);
  Vector gradient;
  for (double& loss : losses) loss = EvaluateMean(*objective_, x, batches.Next(), &gradient);
  return losses;
}

absl::StatusOr<std::optional<v1::Score>> Trainer::ScoreAt(const Vector& x) const {
  const std::optional<Score> given = objective_->ScoreHeldOut(x);
  if (!given) return std::nullopt;
  if (!(given->rows > 0 && given->rows <= kMaxMagnitude))
    return Failed("the objective's score must have a positive number of rows");
  v1::Score score;
  score.set_loss(given->loss);
  if (given->accuracy && std::abs(*given->accuracy) <= kMaxMagnitude)
    score.set_accuracy(*given->accuracy);
  score.set_rows(given->rows);
  return score;
}

}  // namespace flexaladin::client
