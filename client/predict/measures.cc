#include "client/predict/measures.h"

#include <algorithm>
#include <cmath>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "client/models/encoding.h"
#include "client/models/regression.h"
#include "client/models/risk_sets.h"
#include "client/rules/row_weights.h"
#include "common/math/linear_algebra.h"
#include "common/math/newton.h"
#include "common/net/protocol.h"
#include "common/util/status.h"

namespace flexaladin::client {
namespace {

// Risks that differ only by rounding, as those of equal rows can, share a rank.
std::vector<size_t> RanksOf(const Vector& risk) {
  constexpr double kRounding = 1e-13;
  std::vector<Index> order = FirstIndices(risk.size());
  std::ranges::sort(order, {}, [&](Index i) { return risk[i]; });
  std::vector<size_t> ranks(order.size());
  for (size_t k = 1; k < order.size(); ++k) {
    const double rise = risk[order[k]] - risk[order[k - 1]];
    ranks[order[k]] = ranks[order[k - 1]] + (rise > kRounding * std::abs(risk[order[k]]) ? 1 : 0);
  }
  return ranks;
}

// A Fenwick tree of counts by rank.
class RankCounts {
 public:
  explicit RankCounts(size_t ranks) : sums_(ranks + 1) {}

  void Add(size_t rank, double count) {
    total_ += count;
    for (size_t k = rank + 1; k < sums_.size(); k += k & -k) sums_[k] += count;
  }

  double total() const { return total_; }
  // The count of lower ranks, with those of the same rank counted as half.
  double Outranked(size_t rank) const { return (Below(rank) + Below(rank + 1)) / 2; }

 private:
  double Below(size_t rank) const {
    double count = 0;
    for (size_t k = rank; k > 0; k -= k & -k) count += sums_[k];
    return count;
  }

  std::vector<double> sums_;
  double total_ = 0;
};

// Harrell's C: of the pairs in which one row has an event while the other is at risk, the share in
// which it has the higher risk, with equal risks counting half. Absent if there is no such pair.
std::optional<double> Concordance(const Vector& risk, const FollowUp& follow_up,
                                  const Vector& event) {
  const std::vector<size_t> ranks = RanksOf(risk);
  RankCounts surviving(ranks.size());
  double pairs = 0;
  double concordant = 0;
  for (const RiskSets& sets : FindRiskSets(follow_up, event)) {
    std::vector<std::vector<std::pair<Index, double>>> changes(sets.moments.size() + 1);
    for (const RiskSets::Span& span : sets.spans) {
      changes[span.first].emplace_back(span.row, 1);
      changes[span.last + 1].emplace_back(span.row, -1);
    }
    for (size_t t = 0; t < changes.size(); ++t) {
      for (const auto& [row, change] : changes[t]) surviving.Add(ranks[row], change);
      if (t == sets.moments.size()) break;
      for (const Index row : sets.moments[t].dying) {
        pairs += surviving.total();
        concordant += surviving.Outranked(ranks[row]);
      }
    }
  }
  return pairs > 0 ? std::optional(concordant / pairs) : std::nullopt;
}

using Measures = v1::Result::Measures;

// The area under the ROC curve with DeLong's error, for rows that each have these counts.
void AddAuc(const Vector& risk, const Vector& events, const Vector& others, Measures* measures) {
  if (!(events.sum() * others.sum() > 0)) return;
  const std::vector<size_t> ranks = RanksOf(risk);
  // For each row, the share of these counts that it outranks.
  const auto placements = [&](const Vector& counts) {
    RankCounts ranked(ranks.size());
    for (Index i = 0; i < risk.size(); ++i) ranked.Add(ranks[i], counts[i]);
    return Vector(
        Vector::NullaryExpr(risk.size(), [&](Index i) { return ranked.Outranked(ranks[i]); }) /
        ranked.total());
  };
  const Vector of_events = placements(others);
  const double area = events.dot(of_events) / events.sum();
  measures->set_auc(area);
  if (std::min(events.sum(), others.sum()) < 2) return;
  const auto variance = [&](const Vector& counts, const Vector& shares) {
    return counts.dot((shares.array() - area).square().matrix()) / (counts.sum() - 1) /
           counts.sum();
  };
  measures->set_auc_std_error(
      std::sqrt(variance(events, of_events) + variance(others, 1 - placements(events).array())));
}

// What is predicted and what happened, for each row, with its trials.
struct Pairs {
  Vector expected;
  Vector observed;
  Vector trials;
};

// Whether a sum over these rows would tell of one or two of them: those with an event, or with
// `both_ways` those without.
bool HasFewEvents(const Pairs& pairs, std::span<const Index> rows, bool both_ways) {
  int with = 0;
  int without = 0;
  for (const Index i : rows) {
    with += pairs.observed[i] != 0 ? 1 : 0;
    without += pairs.observed[i] != 1 ? 1 : 0;
  }
  return IsFew(with) || (both_ways && IsFew(without));
}

// The rows of each bin. Under strict rules no bin ends between equal predictions, where the order
// of the file would decide.
std::vector<std::vector<Index>> FindBins(const Pairs& pairs, int least_rows, bool strict,
                                         bool classifies) {
  constexpr int kLeastRows = 10;
  const Index least = std::max(least_rows, kLeastRows);
  const Index rows = pairs.expected.size();
  const Index wanted = std::min<Index>(kMaxCalibrationBins, rows / least);
  std::vector<Index> order = FirstIndices(rows);
  std::ranges::stable_sort(order, {}, [&](Index i) { return pairs.expected[i]; });
  const std::vector<size_t> ranks = strict ? RanksOf(pairs.expected) : std::vector<size_t>();
  const auto may_leave = [&](Index first, Index end) {
    return !strict ||
           (end - first >= least &&
            !HasFewEvents(pairs, std::span(order).subspan(first, end - first), classifies));
  };
  std::vector<std::vector<Index>> bins;
  for (Index bin = 1, first = 0; bin <= wanted; ++bin) {
    Index end = rows * bin / wanted;
    while (strict && end < rows && ranks[order[end]] == ranks[order[end - 1]]) ++end;
    if (!may_leave(first, end) || (end < rows && !may_leave(end, rows))) continue;
    bins.emplace_back(order.begin() + std::exchange(first, end), order.begin() + end);
  }
  return bins;
}

void AddBins(const Pairs& pairs, const std::vector<std::vector<Index>>& bins, Measures* measures) {
  for (const std::vector<Index>& rows : bins) {
    const Vector trials = pairs.trials(rows);
    v1::CalibrationBin* const added = measures->add_calibration();
    added->set_rows(rows.size());
    added->set_expected(trials.dot(pairs.expected(rows)) / trials.sum());
    added->set_observed(trials.dot(pairs.observed(rows)) / trials.sum());
  }
}

struct WithError {
  double estimate;
  double std_error;
};

// The last parameter at the minimum, if the rows determine it. With `dispersed`, its error allows
// for Pearson's statistic.
std::optional<WithError> LastParameter(const Regression& model, const Vector& start,
                                       bool dispersed = false) {
  // A flatter loss has only been left by rows that it predicts perfectly.
  constexpr double kFlat = 1e-8;
  const NewtonSearch fit = MinimiseHere(model, start);
  if (!fit.converged() || model.ResidualsAt(fit.point()).impossible > 0) return std::nullopt;
  const Curvature at_end = model.Hessian(fit.point()).value();
  const double at_start = model.Hessian(start)->values().maxCoeff();
  if (SymmetricSolver(at_end).rank() < start.size() ||
      !(at_end.values().maxCoeff() > kFlat * at_start))
    return std::nullopt;
  const Index last = start.size() - 1;
  const double dispersion =
      dispersed ? model.ResidualsAt(fit.point()).pearson /
                      static_cast<double>(std::max<Index>(1, model.Terms() - start.size()))
                : 1;
  const double variance =
      SymmetricSolver(model.Information(fit.point())).Solve(Vector::Unit(start.size(), last))[last];
  return WithError{fit.point()[last], std::sqrt(dispersion * variance)};
}

void SetSlope(const std::optional<WithError>& slope, Measures* measures) {
  if (!slope) return;
  measures->set_calibration_slope(slope->estimate);
  measures->set_calibration_slope_std_error(slope->std_error);
}

void AddCalibrationLine(const RowLosses& losses, const Vector& predictor, const Pairs& pairs,
                        Measures* measures) {
  Matrix features = Matrix::Ones(2, predictor.size());
  features.row(1) = predictor.array() - predictor.mean();
  Observations data{MakeDenseFeatures(features.topRows(1)), pairs.observed, predictor,
                    Vector::Zero(1), pairs.trials};
  const bool dispersed = losses.family().dispersion != Family::Dispersion::kOne;
  if (const auto shift = LastParameter(*MakeGlm(losses, data), Vector::Zero(1), dispersed)) {
    measures->set_calibration_intercept(shift->estimate);
    measures->set_calibration_intercept_std_error(shift->std_error);
  }
  if (predictor.minCoeff() == predictor.maxCoeff()) return;
  data = {MakeDenseFeatures(features), pairs.observed, {}, Vector::Zero(2), pairs.trials};
  SetSlope(LastParameter(*MakeGlm(losses, data), Vector{{predictor.mean(), 1}}, dispersed),
           measures);
}

void MeasureSurvival(const Frame& frame, const Vector& predictor, const Vector& event,
                     Measures* measures) {
  const FollowUp follow_up{frame.time, frame.start, frame.strata};
  if (const auto share = Concordance(predictor, follow_up, event))
    measures->set_concordance(*share);
  const auto model = MakeCox(FeatureColumns::Of(predictor), follow_up,
                             {.outcome = event, .ridge = Vector::Zero(1)});
  SetSlope(LastParameter(*model, Vector::Ones(1)), measures);
}

// With two classes or trials, the event's chance; with more, that of the likeliest class.
Pairs PairsOf(const Frame& frame, const Matrix& values, const Vector& outcome) {
  Pairs pairs{values.row(values.rows() - 1), outcome,
              frame.trials.size() > 0 ? frame.trials : Vector::Ones(frame.size())};
  for (Index i = 0; values.rows() > 2 && i < frame.size(); ++i) {
    pairs.expected[i] = values.col(i).maxCoeff();
    pairs.observed[i] = static_cast<double>(Likeliest(values, i)) == outcome[i] ? 1 : 0;
  }
  return pairs;
}

}  // namespace

absl::StatusOr<Measures> MeasureFrame(const FittedParameters& model, const Frame& frame,
                                      int least_rows, bool strict) {
  ASSIGN_OR_RETURN(const Applied applied, Apply(model, frame));
  ASSIGN_OR_RETURN(const Vector outcome, EncodeOutcome(frame, *model.task, *model.design));
  Measures measures;
  measures.set_rows(frame.rows.size());
  const Family& family = FamilyOf(*model.task);
  if (family.outcome == Family::Outcome::kSurvival) {
    MeasureSurvival(frame, applied.linear_predictor, EventsIn(outcome, *model.design), &measures);
    return measures;
  }

  Pairs pairs = PairsOf(frame, applied.values, outcome);
  if (MayHaveShares(*model.task) && HasShares(*model.task, *model.design) &&
      frame.weights.size() > 0)
    pairs.trials = frame.weights;
  const auto mean = [&](const Vector& values) {
    return values.dot(pairs.trials) / pairs.trials.sum();
  };
  measures.set_observed(mean(pairs.observed));
  measures.set_expected(mean(pairs.expected));
  if (!family.classifies()) {
    measures.set_rmse(std::sqrt(mean((pairs.expected - pairs.observed).cwiseAbs2())));
  } else if (applied.values.rows() > 2) {
    measures.set_accuracy(measures.observed());
  } else {
    measures.set_accuracy(
        mean((pairs.expected.array() > 0.5).select(pairs.observed, 1 - pairs.observed.array())));
    const Vector events = pairs.observed.cwiseProduct(pairs.trials);
    AddAuc(pairs.expected, events, pairs.trials - events, &measures);
    measures.set_brier(mean(pairs.observed.array() * (1 - 2 * pairs.expected.array()) +
                            pairs.expected.array().square()));
  }
  const std::vector<std::vector<Index>> bins =
      FindBins(pairs, least_rows, strict, family.classifies());
  if (!strict || !CellsSingleOut(frame, bins)) AddBins(pairs, bins, &measures);
  if (family.rows != nullptr)
    AddCalibrationLine(RowLosses(family, LinkOf(*model.task)), applied.linear_predictor, pairs,
                       &measures);
  return measures;
}

}  // namespace flexaladin::client
