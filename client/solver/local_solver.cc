#include "client/solver/local_solver.h"

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "client/solver/differences.h"
#include "client/solver/minimisers.h"
#include "common/math/linear_algebra.h"
#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "common/util/status.h"

namespace flexaladin::client {
namespace {

// Whether the objective's own Hessian agrees with the measured one, and so is the more accurate.
bool AgreesWithDifferences(const Curvature& own, const Curvature& measured, double error) {
  constexpr double kLeastError = 1e-5;
  constexpr double kMostError = 1e-2;
  const Vector roots = own.ToDiagonal().cwiseAbs().cwiseSqrt();
  const Matrix slack = std::clamp(10 * error, kLeastError, kMostError) * roots * roots.transpose();
  return ((own.ToMatrix() - measured.ToMatrix()).array().abs() <= slack.array()).all();
}

// The answer that evaluation.proto specifies. A point where the objective is not finite is no
// error.
absl::StatusOr<v1::Evaluation> EvaluateOnRequest(const CheckedObjective& objective,
                                                 const v1::EvaluationRequest& request,
                                                 const Vector& point, const Vector& start) {
  const Sample at = objective.Evaluate(point);
  v1::Evaluation answer;
  EncodeVector(at.point, answer.mutable_point());
  if (!at.usable()) return answer;
  std::optional<Curvature> hessian;
  if (request.hessian()) {
    ASSIGN_OR_RETURN(hessian, objective.OwnHessian(at.point));
  }
  if (TakesDifferences(objective.raw(), at.point) &&
      (request.audit() || (request.hessian() && !hessian))) {
    Differences found =
        Differentiate(objective, at, request.hessian() && at.point.size() <= kMostForDifferences);
    if (found.hessian && hessian &&
        AgreesWithDifferences(*hessian, *found.hessian, found.audit.hessian_error())) {
      found.audit.clear_hessian_error();
    } else if (found.hessian) {
      hessian = std::move(found.hessian);
    }
    *answer.mutable_audit() = std::move(found.audit);
  }
  if (hessian && !(hessian->values().array().abs() <= kMaxMagnitude).all()) {
    answer.clear_audit();
    return answer;
  }
  if (hessian) EncodeCurvature(*hessian, answer.mutable_hessian());
  answer.set_value(at.value);
  EncodeVector(at.gradient, answer.mutable_gradient());
  if (const Sample first = objective.Evaluate(start); first.usable())
    answer.set_start_value(first.value);
  return answer;
}

using v1::Plan;

absl::StatusOr<Sample> TakeProximalStep(const Merit& merit) {
  const Vector weights = merit.metric().ToDiagonal();
  const Vector center = merit.problem().consensus - merit.problem().dual.cwiseQuotient(weights);
  std::optional<Vector> point = merit.objective().raw().ProximalStep(center, weights);
  if (!point || point->size() != center.size()) {
    return Failed("the objective's proximal step must give a point of length ", center.size());
  }
  ASSIGN_OR_RETURN(Sample sample, merit.objective().MustEvaluate(*std::move(point),
                                                                 "the end of its proximal step"));
  sample.gradient = merit.ImpliedGradient(sample.point);
  return sample;
}

}  // namespace

bool HasProximalStep(const Objective& objective, const Vector& point) {
  return objective.ProximalStep(point, Vector::Ones(point.size())).has_value();
}

LocalSolver::LocalSolver(CheckedObjective objective, Plan plan, Vector start, Origin origin)
    : objective_(std::move(objective)),
      plan_(std::move(plan)),
      start_(objective_.Clamp(std::move(start))),
      origin_(origin),
      has_proximal_step_(HasProximalStep(objective_.raw(), start_)) {}

absl::StatusOr<LocalSolver> LocalSolver::Create(const Objective* objective, Plan plan, Vector start,
                                                Origin origin) {
  if (!Plan::Algorithm_IsValid(plan.algorithm()) || !Plan::Rule_IsValid(plan.rule()) ||
      plan.rule() == Plan::RULE_UNSPECIFIED) {
    return Failed("this release does not know the coordinator's algorithm");
  }
  ASSIGN_OR_RETURN(CheckedObjective checked, CheckedObjective::Create(objective));
  LocalSolver solver(std::move(checked), std::move(plan), std::move(start), origin);
  RETURN_IF_ERROR(solver.FixCurvature());
  return solver;
}

absl::Status LocalSolver::FixCurvature() {
  if (plan_.rule() == Plan::RULE_CONSTANT) {
    ASSIGN_OR_RETURN(const Sample start, objective_.MustEvaluate(start_, "the starting point"));
    ASSIGN_OR_RETURN(fixed_, HessianAt(start));
    fixed_ +=
        Curvature::Diagonal(BorrowedCurvature(objective_, start, fixed_.ToDiagonal(), plan_.rho()));
    if (has_proximal_step_) fixed_ = Curvature::Diagonal(fixed_.ToDiagonal());
  } else if (plan_.rule() == Plan::RULE_BOUND) {
    ASSIGN_OR_RETURN(fixed_, objective_.CurvatureBound());
  } else {
    fixed_ =
        Curvature::Scalar(dimension(), plan_.rho() * static_cast<double>(objective_.raw().Terms()));
  }

  fixed_ = MakeDefinite(std::move(fixed_));
  return absl::OkStatus();
}

absl::StatusOr<Curvature> LocalSolver::HessianAt(const Sample& at) const {
  if (origin_ == Origin::kTable) return objective_.Hessian(at.point);
  ASSIGN_OR_RETURN(std::optional<Curvature> hessian, objective_.OwnHessian(at.point));
  if (!hessian && dimension() <= kMostForDifferences)
    hessian = Differentiate(objective_, at, /*with_hessian=*/true).hessian;
  if (!hessian) return Failed("the algorithm needs the objective's Hessian, and it gave none");
  if (!(hessian->values().array().abs() <= kMaxMagnitude).all())
    return Failed("the objective's Hessian is not finite");
  return FlipNegativeCurvature(*std::move(hessian));
}

absl::StatusOr<Report> LocalSolver::ReportAt(Sample at) const {
  ASSIGN_OR_RETURN(Curvature hessian, HessianAt(at));
  return Report{std::move(at.point), std::move(at.gradient), std::move(hessian), at.value};
}

absl::StatusOr<Curvature> LocalSolver::CurvatureAt(const Vector& point, uint32_t round) const {
  if (plan_.rule() == Plan::RULE_GROWING) {
    return Curvature::Scalar(dimension(), fixed_.values()[0] * std::sqrt(std::max(round, 1U)));
  }
  if (plan_.rule() != Plan::RULE_DIAGONAL) return fixed_;
  // Correlated columns put the slowest directions far below the diagonal, so a share of it is best.
  constexpr double kShare = 0.5;
  ASSIGN_OR_RETURN(const Vector diagonal, objective_.HessianDiagonal(point));
  return MakeDefinite(Curvature::Diagonal(kShare * diagonal));
}

absl::StatusOr<Sample> LocalSolver::FirstSample(const LocalProblem& problem,
                                                const Report* stored) const {
  if (Sample sample = objective_.Evaluate(problem.consensus); sample.usable()) return sample;
  return objective_.MustEvaluate(stored != nullptr ? stored->point : start_, "the starting point");
}

absl::StatusOr<Report> LocalSolver::Solve(const LocalProblem& problem, const Report* stored,
                                          uint32_t round) const {
  if (plan_.rule() == Plan::RULE_EXACT) return SolveExactly(problem, stored);
  ASSIGN_OR_RETURN(Curvature metric, stored != nullptr && plan_.rule() == Plan::RULE_DIAGONAL
                                         ? stored->curvature
                                         : CurvatureAt(start_, round));
  if (problem.floor) metric += Curvature::Diagonal(*problem.floor);
  ASSIGN_OR_RETURN(Sample sample, Move(problem, std::move(metric), stored, round));
  if (!sample.usable()) {
    return Failed("its steps have diverged; ",
                  plan_.has_descent() ? "lower --step-size" : "raise --rho");
  }
  ASSIGN_OR_RETURN(Curvature curvature, CurvatureAt(sample.point, round));
  return Report{std::move(sample.point), std::move(sample.gradient), std::move(curvature),
                sample.value};
}

absl::StatusOr<Sample> LocalSolver::Move(const LocalProblem& problem, Curvature metric,
                                         const Report* stored, uint32_t round) const {
  if (plan_.algorithm() == Plan::ALGORITHM_FEDAVG) metric = Curvature::Scalar(dimension(), 0);
  const Merit merit(&objective_, &problem, std::move(metric));
  if (plan_.has_descent()) return Descend(merit, plan_.descent(), round);
  if (has_proximal_step_) return TakeProximalStep(merit);
  ASSIGN_OR_RETURN(Sample sample, FirstSample(problem, stored));
  if (plan_.algorithm() != Plan::ALGORITHM_INEXACT)
    return MinimiseByLbfgs(merit, std::move(sample));
  return objective_.Evaluate(sample.point -
                             SymmetricSolver(merit.metric()).Solve(merit.Gradient(sample)));
}

absl::StatusOr<Report> LocalSolver::SolveExactly(const LocalProblem& problem,
                                                 const Report* stored) const {
  absl::StatusOr<Report> report = MoveExactly(problem, stored);
  if (report.ok() || origin_ == Origin::kTable) return report;
  // The Hessian may overflow where the value does not, and any point gives a valid report.
  ASSIGN_OR_RETURN(Sample start, objective_.MustEvaluate(start_, "the starting point"));
  return ReportAt(std::move(start));
}

absl::StatusOr<v1::Evaluation> LocalSolver::Evaluate(const v1::EvaluationRequest& request,
                                                     const Vector& point) const {
  return EvaluateOnRequest(objective_, request, point, start_);
}

absl::StatusOr<Report> LocalSolver::MoveExactly(const LocalProblem& problem,
                                                const Report* stored) const {
  ASSIGN_OR_RETURN(Sample sample, FirstSample(problem, stored));
  if (plan_.algorithm() == Plan::ALGORITHM_NEWTON) return ReportAt(std::move(sample));
  ASSIGN_OR_RETURN(Curvature hessian, stored != nullptr ? stored->curvature : HessianAt(sample));
  Curvature metric =
      Curvature::FromValues(hessian.form(), dimension(), problem.share * hessian.values());
  metric +=
      Curvature::Diagonal(problem.floor ? *problem.floor : ProximalFloor(hessian.ToDiagonal()));
  const Merit merit(&objective_, &problem, std::move(metric));
  // After an overshoot, the old point is the better start.
  if (stored != nullptr) {
    if (Sample old{stored->point, stored->gradient, stored->value}; merit.Prefers(old, sample)) {
      sample = std::move(old);
    }
  }
  // Newton's steps know no bounds, and need many Hessians.
  if (objective_.bounds() || plan_.differences())
    return ReportAt(objective_.Evaluate(MinimiseByLbfgs(merit, std::move(sample)).point));
  const bool large = origin_ == Origin::kTable && objective_.raw().Terms() >= kRowsOfLargeSite;
  return MinimiseByNewton(merit, std::move(sample), std::move(hessian),
                          large ? Effort::kSparing : Effort::kThorough,
                          [this](const Sample& at) { return HessianAt(at); });
}

}  // namespace flexaladin::client
