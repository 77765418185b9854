#include <vector>

#include "common/job/parameter_layout.h"
#include "common/math/linear_algebra.h"
#include "common/net/wire.h"
#include "common/statistic/sums.h"
#include "common/util/text.h"
#include "server/privacy/private_methods.h"
#include "server/problem/coefficient_scaling.h"
#include "server/problem/inference.h"

namespace flexaladin::server {
namespace {

// The limits of NewtonPoint, as multiples of what a typical row would need. A row in a rare level
// is long once whitened, and Newton's method crawls in its direction if the second cuts it short.
constexpr double kGradientLimit = 0.5;
constexpr double kHessianLimit = 2.5;
// The weights that those limits bring move the estimate of a model that is only roughly right. So
// once the noise is below this share of a standard error, the limits widen as the root of the
// noise's fall, and both errors vanish as epsilon grows.
constexpr double kHarmlessNoise = 0.5;
constexpr double kMostWidening = 100;
// The standard deviation of each coefficient's normal prior, for a change from 0 to 1 or of two
// standard deviations (Gelman and others 2008). It decides only what the noise hides.
constexpr double kPriorSpread = 2.5;
// The most that an early round moves a coefficient on that scale. The curvature of a rare level can
// change a hundredfold within a full step.
constexpr double kLongestMove = 2;

Matrix Times(const Matrix& a, const Matrix& b) { return a.lazyProduct(b); }

Matrix WithFloor(const Matrix& symmetric, double least) {
  return WithEigenvalues(symmetric, [&](double value) { return std::max(value, least); });
}

// For a positive definite matrix.
Matrix InverseOf(const Matrix& symmetric) {
  return WithEigenvalues(symmetric, [](double value) { return 1 / value; });
}

// Newton's method on noisy sums. Each step is the mean of a normal posterior, so a direction in
// which the noise hides the curvature gets a wide interval, and no wild step.
class NoisyNewton {
 public:
  // Borrows the task and the design.
  NoisyNewton(const v1::TableTask* task, const DeclaredDesign* declared)
      : task_(*task), declared_(*declared), size_(declared->design.features_size()) {}

  // Chooses the start, the whitening and the limits.
  absl::Status Start(const NoisySum& release) {
    const Index count = MomentCount(declared_);
    const Matrix sums = UnpackSquares(release.values.head(PackedLength(count)), count);
    rows_ = release.values[PackedLength(count)] / kCountLength;
    if (!StandsOut(sums(0, 0), release.noise)) return LostInNoise();
    const Matrix moments = sums / sums(0, 0);
    const Index first = count - 2 - size_;
    const double hidden = release.noise / sums(0, 0);
    const auto deviation = [&](Index k) {
      return std::sqrt(std::max(moments(k, k) - moments(0, k) * moments(0, k), hidden));
    };
    point_.whitening = WithEigenvalues(
        moments.block(first, first, size_, size_),
        [&](double value) { return 1 / std::sqrt(std::max(value, hidden * std::sqrt(size_))); });

    const double edge = std::max(0.0, 1 - hidden);
    const double scaled_mean = std::clamp(moments(0, count - 2), -edge, edge);
    const double predictor = LinkOf(task_).link->predictor_of(
        declared_.InModelUnits(declared_.outcome.Unscaled(scaled_mean)));
    const double unit = declared_.design.outcome_scale();
    point_.parameters = Vector::Zero(size_);
    if (declared_.has_intercept())
      point_.parameters[0] =
          predictor -
          declared_.OffsetRange().Unscaled(std::clamp(moments(0, count - 1), -1.0, 1.0)) / unit;
    const double widest_residual =
        (1 + std::abs(scaled_mean)) * declared_.outcome.half_width() / unit;
    const double curvature = FamilyOf(task_).rows->loss(predictor, 0).curvature;
    if (ScalesOutcome(task_)) dispersion_ = std::pow(deviation(count - 2), 2);
    const double limit = kGradientLimit * std::sqrt(size_) * widest_residual;
    const double last_noise =
        limit * release.noise * std::sqrt(kMomentsShare / kNewtonRounds.back().gradient);
    const double sampling_error = std::sqrt(std::max(rows_, 1.0) * curvature * dispersion_);
    const double widening =
        std::clamp(std::sqrt(kHarmlessNoise * sampling_error / last_noise), 1.0, kMostWidening);
    point_.gradient_limit = widening * limit;
    point_.hessian_limit = widening * kHessianLimit * static_cast<double>(size_) * curvature;

    spans_ = Vector::Zero(size_);
    for (int j = declared_.has_intercept() ? 1 : 0; j < size_; ++j)
      spans_[j] =
          IsIndicator(declared_.design.features(j), declared_) ? 1 : 2 * deviation(first + j);
    return absl::OkStatus();
  }

  void Step(const NewtonRound& round, const NoisySum& release) {
    const Sums sums = Read(round, release);
    const Matrix& whitening = point_.whitening;
    const Vector precisions = spans_.cwiseAbs2() / (kPriorSpread * kPriorSpread * dispersion_);
    const Matrix prior = Times(whitening * precisions.asDiagonal(), whitening);
    const Vector pull = whitening.lazyProduct(precisions.cwiseProduct(point_.parameters));
    // The Hessian's noise counts in proportion to the step, which the first pass finds.
    Vector step = Vector::Zero(size_);
    Vector target;
    Matrix precision;
    for (int pass = 0; pass < 2; ++pass) {
      Matrix variance =
          sums.variance + std::pow(sums.hessian_noise, 2) / 2 * Times(step, step.transpose());
      variance.diagonal().array() += std::pow(sums.gradient_noise, 2) +
                                     std::pow(sums.hessian_noise, 2) / 2 * step.squaredNorm();
      const Matrix gain = Times(sums.hessian, InverseOf(variance));
      precision = Times(gain, sums.hessian) + prior;
      target = gain.lazyProduct(sums.gradient) - pull;
      step = InverseOf(precision).lazyProduct(target);
    }
    Vector move = whitening.lazyProduct(step);
    const bool damps = round.variance == 0 && !ScalesOutcome(task_);
    for (Matrix damping = prior;
         damps && spans_.cwiseProduct(move).lpNorm<Eigen::Infinity>() > kLongestMove;
         damping *= 1.5)
      move = Times(whitening, InverseOf(precision + damping)).lazyProduct(target);
    if (damps && !spans_.any()) move = move.cwiseMax(-kLongestMove).cwiseMin(kLongestMove);
    point_.parameters += move;
    last_move_ = move;
    covariance_ = Times(Times(whitening, InverseOf(precision)), whitening);
    posterior_errors_ = covariance_.diagonal().cwiseSqrt();
    // A count's curvature has no bound, so Newton's method misses by about its move times the
    // change of a row's predictor. The whitened step's length is that change's root mean square.
    if (!ScalesOutcome(task_) && !FamilyOf(task_).has_event())
      covariance_ += step.squaredNorm() * Times(move, move.transpose());
  }

  const NewtonPoint& point() const { return point_; }

  absl::StatusOr<v1::Result> MakeResult() const {
    if (!point_.parameters.allFinite() || !covariance_.allFinite()) return LostInNoise();
    const CoefficientScaling units(task_, &declared_.design);
    Matrix weights(size_, size_);
    for (Index j = 0; j < size_; ++j) weights.row(j) = units.Weights(j, size_);
    const Matrix covariance = Times(Times(weights, covariance_), weights.transpose());
    const Vector estimates = units.Coefficients(point_.parameters);
    v1::Result result;
    result.set_rows(NoisyCount(rows_));
    result.set_ratio_name(LinkOf(task_).ratio_name);
    result.set_errors("private");
    for (Index j = 0; j < size_; ++j) {
      v1::Result::Coefficient* const coefficient = result.add_coefficients();
      coefficient->set_name(units.Name(j));
      coefficient->set_estimate(estimates[j]);
      AddWaldInference(std::sqrt(covariance(j, j)), std::nullopt, coefficient);
      if (!result.ratio_name().empty()) AddRatio(coefficient);
    }
    SetCovariance(covariance, &result);
    *result.mutable_predictor()->mutable_task() = task_;
    *result.mutable_predictor()->mutable_design() = declared_.design;
    EncodeVector(point_.parameters, result.mutable_predictor()->mutable_parameters());
    AddWarnings(units, &result);
    return result;
  }

 private:
  // One round's sums, in the whitened features.
  struct Sums {
    Vector gradient;
    double gradient_noise;
    Matrix hessian;
    double hessian_noise;
    // The gradient's variance over samples of rows.
    Matrix variance;
  };

  Sums Read(const NewtonRound& round, const NoisySum& release) const {
    const Index packed = PackedLength(size_);
    const auto factor = [&](double share, double limit) {
      return limit * std::sqrt(round.share() / share);
    };
    const auto matrix = [&](Index place, double share) -> Matrix {
      return factor(share, point_.hessian_limit) *
             UnpackSquares(release.values.segment(place, packed), size_);
    };
    const double of_gradient = factor(round.gradient, point_.gradient_limit);
    Sums sums{.gradient = of_gradient * release.values.head(size_),
              .gradient_noise = of_gradient * release.noise,
              .hessian_noise = factor(round.hessian, point_.hessian_limit) * release.noise};
    if (round.variance == 0) {
      sums.hessian = WithFloor(matrix(size_, round.hessian), sums.hessian_noise);
      sums.variance = dispersion_ * sums.hessian;
      return sums;
    }
    // The floor keeps the intercept, which has no prior, determined.
    const double least = 1e-3 * sums.hessian_noise;
    sums.hessian = WithFloor(matrix(size_, round.hessian), least);
    sums.variance = WithFloor(matrix(size_ + packed, round.variance), least);
    if (FamilyOf(task_).has_event()) return sums;
    const double squares = factor(round.residuals, std::pow(point_.gradient_limit, 2)) *
                           std::max(release.values[size_ + 2 * packed], release.noise);
    sums.variance *= squares / sums.variance.trace();
    return sums;
  }

  void AddWarnings(const CoefficientScaling& units, v1::Result* result) const {
    // A posterior with this share of the prior's spread shrinks its estimate by a tenth.
    constexpr double kMostlyData = 0.32;
    // A longer last step, on the prior's scale and in standard errors, leaves Newton's method an
    // error that the interval may lack.
    constexpr double kLongLastMove = 0.5;
    constexpr double kManyErrors = 4;
    std::vector<Index> hidden;
    std::vector<Index> unsettled;
    for (Index j = 0; j < size_; ++j) {
      const double error = posterior_errors_[j];
      const double move = std::abs(last_move_[j]);
      if (spans_[j] * error > kMostlyData * kPriorSpread * std::sqrt(dispersion_))
        hidden.push_back(j);
      if (!ScalesOutcome(task_) && move > kManyErrors * error &&
          (spans_[j] > 0 ? spans_[j] : 1) * move > kLongLastMove)
        unsettled.push_back(j);
    }
    if (!hidden.empty()) {
      result->add_warnings(absl::StrCat("the noise hides much of ",
                                        ListSome(units.QuotedNames(hidden), 20),
                                        ", so a weak prior pulls each towards 0; join rare levels, "
                                        "tighten --bounds, or raise --epsilon"));
    }
    if (!unsettled.empty())
      result->add_warnings(
          absl::StrCat("the last round still moved ", ListSome(units.QuotedNames(unsettled), 20),
                       " far, so the estimates may be off by more than their intervals say"));
  }

  const v1::TableTask& task_;
  const DeclaredDesign& declared_;
  const Index size_;
  NewtonPoint point_;
  double rows_ = 0;
  // In a linear model, the outcome's variance.
  double dispersion_ = 1;
  // For each feature, the change that its prior is about; 0 for the intercept.
  Vector spans_;
  Vector last_move_;
  Vector posterior_errors_;
  Matrix covariance_;
};

}  // namespace

absl::StatusOr<v1::Result> FitPrivateModel(const v1::TableTask& task,
                                           const DeclaredDesign& declared,
                                           const AskForRelease& ask) {
  NoisyNewton fit(&task, &declared);
  ASSIGN_OR_RETURN(const NoisySum moments,
                   ask(kMomentsPart, Vector(), PackedLength(MomentCount(declared)) + 1));
  RETURN_IF_ERROR(fit.Start(moments));
  for (const NewtonRound& round : kNewtonRounds) {
    ASSIGN_OR_RETURN(const NoisySum release, ask(round.part, fit.point().Encode(),
                                                 round.Length(declared.design.features_size())));
    fit.Step(round, release);
  }
  return fit.MakeResult();
}

}  // namespace flexaladin::server
