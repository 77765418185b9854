#include "client/training/training_profile.h"

#include <cmath>
#include <utility>

#include "client/agent/custom_profile.h"
#include "client/solver/local_solver.h"
#include "client/solver/mini_batches.h"
#include "client/training/trainer.h"
#include "common/net/protocol.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::client {
namespace {

using v1::TrainingProfile;

// Far beyond rounding, as when each call draws its own batch.
bool GradientIsNoisy(const Objective& objective, const Vector& start) {
  constexpr double kLeastShare = 0.01;
  Vector one = Vector::Zero(start.size());
  Vector other = one;
  objective.Evaluate(start, &one);
  objective.Evaluate(start, &other);
  return one.size() == other.size() && (one - other).norm() > kLeastShare * one.norm();
}

// The usual step size, or if some steps of that size make the loss shoot up, a shorter one.
absl::StatusOr<double> FindStableStep(const Objective& objective, const Vector& start,
                                      uint32_t batch_size) {
  constexpr int kSteps = 20;
  constexpr int kMostHalvings = 100;
  MiniBatches batches(objective.Terms(), batch_size, StableHash());
  Vector gradient;
  Vector losses(kSteps);
  for (double& loss : losses) {
    loss = EvaluateMean(objective, start, batches.Next(), &gradient);
    if (std::isfinite(loss) && gradient.allFinite()) continue;
    return Failed("the objective has no finite value and gradient of length ", start.size(),
                  " at its initial point");
  }
  const double ceiling = losses.maxCoeff() + losses.cwiseAbs().maxCoeff();
  const auto is_stable = [&](double step_size) {
    Vector x = start;
    for (int step = 0; step < kSteps; ++step) {
      if (!(EvaluateMean(objective, x, batches.Next(), &gradient) <= ceiling)) return false;
      x -= step_size * gradient;
    }
    return true;
  };
  if (is_stable(kUsualStepSize)) return kUsualStepSize;
  for (int halvings = 1; halvings < kMostHalvings; ++halvings) {
    // A step size that is only just stable leaves much noise.
    if (const double size = std::ldexp(kUsualStepSize, -halvings); is_stable(size)) return size / 4;
  }
  return 0.0;
}

// Other data give another loss. The point is fixed, since the initial one may be random. Empty if
// the loss there is not the same twice.
std::string FingerprintOfTerms(const Objective& objective) {
  const Vector point = Vector::NullaryExpr(
      objective.Dimension(), [](Index j) { return 0.01 * static_cast<double>(1 + j % 7); });
  // The loss is taken one term at a time, which any --batch-size allows.
  const auto sampled_loss = [&] {
    constexpr Index kSampled = 32;
    Vector gradient;
    double sum = 0;
    for (Index term = 0; term < objective.Terms(); term += objective.Terms() / kSampled + 1)
      sum += EvaluateMean(objective, point, std::span(&term, 1), &gradient);
    return sum;
  };
  const double loss = sampled_loss();
  if (loss != sampled_loss()) return "";
  // StrCat keeps six digits, so that another processor gives the same.
  return absl::StrCat(absl::Hex(StableHash().Add(absl::StrCat(loss)).value()));
}

absl::StatusOr<v1::Profile> ProfileOnlyNames(const Objective& objective) {
  v1::Profile profile;
  for (const std::string& name : objective.ParameterNames()) {
    if (!IsUtf8(name)) return Failed("the parameter name ", Quoted(name), " is not UTF-8");
    profile.mutable_custom()->add_names(name);
  }
  return profile;
}

TrainingProfile DescribeParameters(const Objective& objective, const Vector& start) {
  TrainingProfile training;
  TrainingProfile::Tensor* const tensor = training.add_tensors();
  tensor->add_names("parameters");
  tensor->add_shape(start.size());
  training.set_plain(true);
  training.set_terms(objective.Terms());
  training.set_nonconvex(!objective.IsConvex());
  return training;
}

}  // namespace

absl::StatusOr<v1::Profile> ProfileWithTraining(const Objective& objective, const v1::Task& task) {
  const v1::Plan::Descent& asked = task.plan_request().descent();
  if (task.secure_aggregation()) {
    if (!objective.IsStochastic()) return ProfileObjective(objective);
    return Failed("--secure-aggregation cannot serve a stochastic objective");
  }
  const Index n = objective.Dimension();
  if (n < 1 || std::cmp_greater(n, kMaxWeights)) return ProfileObjective(objective);
  const Vector start = objective.InitialPoint();
  if (start.size() != n)
    return Failed("the initial point has length ", start.size(), " instead of ", n);
  if (objective.Terms() < 1) return Failed("the objective must have at least one term");
  const bool declared = objective.IsStochastic() || asked.batch_size() > 0;
  if (objective.GetBounds() || objective.GetCoupling() || HasProximalStep(objective, start)) {
    if (!declared) return ProfileObjective(objective);
    return Failed("mini-batches would ignore the objective's bounds, coupling or proximal step");
  }
  const bool noisy = !declared && GradientIsNoisy(objective, start);
  const bool only_trains = declared || (noisy && n > kMaxDimension);
  ASSIGN_OR_RETURN(v1::Profile profile,
                   only_trains ? ProfileOnlyNames(objective) : ProfileObjective(objective));
  TrainingProfile& training = *profile.mutable_custom()->mutable_training() =
      DescribeParameters(objective, start);
  if (!only_trains && !noisy) return profile;
  training.set_need(only_trains ? TrainingProfile::NEED_TRAINING : TrainingProfile::NEED_NOISY);
  if (!(start.array().abs() <= std::numeric_limits<float>::max()).all())
    return Failed("the initial point must be finite as float32");
  training.set_data_fingerprint(FingerprintOfTerms(objective));
  if (asked.step_size() > 0) return profile;
  ASSIGN_OR_RETURN(const double step_size,
                   FindStableStep(objective, start,
                                  asked.batch_size() > 0 ? asked.batch_size() : kUsualBatchSize));
  training.set_step_size(step_size);
  return profile;
}

}  // namespace flexaladin::client
