#include "server/algorithm/interior_point.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "common/net/protocol.h"

namespace flexaladin::server {
namespace {

using Point = InteriorPointMethod::Point;

// What rounding may leave of a condition, as a share of its terms.
constexpr double kRoundedCondition = 1e-12;

}  // namespace

InteriorPointMethod::InteriorPointMethod(const StandardForm* form)
    : form_(*form), sizes_(form->GuessSizes(/*by_bounds=*/true)) {
  const Mask moves = form_.lower.array() < form_.upper.array();
  const Index limits = (moves && form_.lower.array().isFinite()).count() +
                       (moves && form_.upper.array().isFinite()).count();
  variables_.resize(limits);
  signs_.resize(limits);
  bounds_.resize(limits);
  for (Index j = 0, k = 0; j < moves.size(); ++j) {
    for (const auto& [sign, bound] : {std::pair{1.0, form_.lower[j]}, {-1.0, form_.upper[j]}}) {
      if (!moves[j] || !std::isfinite(bound)) continue;
      variables_[k] = j;
      signs_[k] = sign;
      bounds_[k++] = bound;
    }
  }
  holds_ = Mask::Zero(limits);

  const Eigen::ArrayXd costs = form_.CostsOf(sizes_);
  gap_ = costs.isZero(0) ? 1 : costs.maxCoeff();
  least_worth_ = std::clamp((costs > 0).select(costs, gap_).minCoeff(), 1e-20 * gap_, 1e-3 * gap_);
  const Vector margin = sizes_.cwiseMin(form_.upper - form_.lower) / 4;
  at_.step = (form_.lower + margin).cwiseMax(0).cwiseMin(form_.upper - margin);
  at_.multipliers = Vector::Zero(form_.unmet.size());
  at_.room = signs_.cwiseProduct(at_.step(variables_) - bounds_);
  at_.push = gap_ * at_.room.cwiseInverse();
}

bool InteriorPointMethod::Advance() {
  constexpr double kSpentGap = 1e-30;
  const KktSolver system(form_.hessian.Plus(Stiffness()), &form_.rows);
  const Vector ones = Vector::Ones(at_.room.size());
  Point move = Move(system, 0 * ones);
  const double centring = std::max(std::pow(GapAfter(move) / gap_, 3), 1e-6);
  move = Move(system, centring * gap_ * ones - move.room.cwiseProduct(move.push));
  // The corrector can mislead where the point is far off centre.
  if (Length(move) < 0.1 || GapAfter(move) > gap_) move = Move(system, gap_ / 2 * ones);
  // Tapia's indicator: a limit holds if its room shrinks faster than its push.
  holds_ = move.room.cwiseQuotient(at_.room).array() < move.push.cwiseQuotient(at_.push).array();
  const double length = Length(move);
  gap_ = GapAfter(move);
  at_.step += length * move.step;
  at_.multipliers += length * move.multipliers;
  at_.room += length * move.room;
  at_.push += length * move.push;
  return gap_ > kSpentGap * least_worth_ && (at_.step.array().abs() <= kMaxMagnitude).all() &&
         at_.multipliers.allFinite();
}

Vector InteriorPointMethod::Slope(const Point& at) const {
  return form_.slope + form_.hessian * at.step + form_.rows.transpose() * at.multipliers;
}

Vector InteriorPointMethod::ByVariable(const Vector& numbers) const {
  Vector sums = Vector::Zero(sizes_.size());
  for (Index k = 0; k < numbers.size(); ++k) sums[variables_[k]] += numbers[k];
  return sums;
}

// Every variable also feels a distant limit, so that one without bounds or curvature takes a finite
// step.
Vector InteriorPointMethod::Stiffness() const {
  constexpr double kDistant = 30;
  return (form_.lower.array() == form_.upper.array())
      .select(INFINITY, ByVariable(at_.push.cwiseQuotient(at_.room)) +
                            gap_ * (kDistant * sizes_).cwiseAbs2().cwiseInverse());
}

Point InteriorPointMethod::Move(const KktSolver& system, const Vector& aim) const {
  const Vector pull = aim.cwiseQuotient(at_.room);
  const KktSolver::Solution solved =
      system.Solve(ByVariable(signs_.cwiseProduct(pull)) - Slope(at_), Unmet(at_));
  const Vector room = signs_.cwiseProduct(solved.step(variables_));
  return {solved.step, solved.change, room,
          pull - at_.push - at_.push.cwiseProduct(room).cwiseQuotient(at_.room)};
}

double InteriorPointMethod::Length(const Point& move) const {
  constexpr double kToBoundary = 0.995;
  double shrinking = kToBoundary;
  for (Index k = 0; k < move.room.size(); ++k)
    shrinking = std::max({shrinking, -move.room[k] / at_.room[k], -move.push[k] / at_.push[k]});
  return kToBoundary / shrinking;
}

double InteriorPointMethod::GapAfter(const Point& move) const {
  if (at_.room.size() == 0) return gap_ / 100;
  const double length = Length(move);
  return (at_.room + length * move.room).cwiseProduct(at_.push + length * move.push).mean();
}

std::optional<Point> InteriorPointMethod::Polish() const {
  constexpr int kMostCorrections = 3;
  // Until the duality gap is small, the point is too far off to judge rounding by.
  if (gap_ > 1e-3 * Worth(at_)) return std::nullopt;
  Eigen::ArrayXd held = Eigen::ArrayXd::Constant(sizes_.size(), NAN);
  for (Index k = 0; k < holds_.size(); ++k) {
    if (holds_[k]) held[variables_[k]] = bounds_[k];
  }
  for (int corrections = 0; corrections <= kMostCorrections; ++corrections) {
    Point exact = SolveHolding(held);
    const Vector inside = exact.step.cwiseMax(form_.lower).cwiseMin(form_.upper);
    const Mask crossed = inside.array() != exact.step.array();
    exact.step = inside;
    const Mask unbalanced = Unbalanced(exact);
    if (!unbalanced.any() && MeetsRows(exact)) return exact;
    if (crossed.any()) {
      held = crossed.select(inside.array(), held);
    } else if ((unbalanced && held.isFinite()).any()) {
      held = unbalanced.select(NAN, held);
    } else {
      break;
    }
  }
  return std::nullopt;
}

Point InteriorPointMethod::SolveHolding(const Eigen::ArrayXd& held) const {
  constexpr int kRefinements = 6;
  // A little stiffness keeps the solution near where it is not unique, and refining removes its
  // bias.
  const Vector loosened =
      (Stiffness() / 1000).cwiseMin(10 * gap_ * sizes_.cwiseAbs2().cwiseInverse());
  const Mask fixed = held.isFinite() || form_.lower.array() == form_.upper.array();
  const KktSolver system(form_.hessian.Plus(fixed.select(INFINITY, loosened)), &form_.rows);
  Point exact{held.isFinite().select(held.matrix(), at_.step), at_.multipliers};
  for (int refinement = 0; refinement < kRefinements; ++refinement) {
    const KktSolver::Solution move = system.Solve(-Slope(exact), Unmet(exact));
    exact.step += move.step;
    exact.multipliers += move.change;
  }
  return exact;
}

double InteriorPointMethod::Worth(const Point& at) const {
  return form_.CostsOf(at.step.cwiseAbs() + form_.center.cwiseAbs()).sum() + least_worth_;
}

// Here and below the whole programme's sizes count a little, for conditions whose own terms all
// tend to 0.
bool InteriorPointMethod::MeetsRows(const Point& exact) const {
  const Vector sizes = exact.step.cwiseAbs() + at_.step.cwiseAbs() + sizes_ / 100;
  const Vector terms = form_.row_sizes + form_.rows.cwiseAbs() * sizes;
  return (Unmet(exact).array().abs() <= kRoundedCondition * terms.array()).all();
}

Mask InteriorPointMethod::Unbalanced(const Point& exact) const {
  const Vector lengths = exact.step.cwiseAbs();
  const Vector row_terms = form_.row_sizes + form_.rows.cwiseAbs() * (lengths + sizes_);
  const Vector prices =
      exact.multipliers.cwiseAbs() + at_.multipliers.cwiseAbs() +
      (row_terms.array() > 0).select(Worth(exact) / 100 * row_terms.cwiseInverse(), 0);
  const Vector terms = form_.slope.cwiseAbs() + form_.hessian.Abs() * (lengths + sizes_ / 100) +
                       form_.rows.cwiseAbs().transpose() * prices;
  const Eigen::ArrayXd slack = kRoundedCondition * terms;
  const Eigen::ArrayXd slope = Slope(exact);
  return !((slope <= slack || exact.step.array() == form_.lower.array()) &&
           (slope >= -slack || exact.step.array() == form_.upper.array()));
}

}  // namespace flexaladin::server
