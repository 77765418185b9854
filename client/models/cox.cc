// Cox regression on one site, whose strata are its own, with Efron's or Breslow's ties.

#include <algorithm>
#include <cmath>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "client/models/regression.h"
#include "client/models/risk_group.h"

namespace flexaladin::client {

namespace {

class Cox final : public Regression {
 public:
  // `rows` are the observations' features.
  Cox(const TableFeatures* rows, const FollowUp& follow_up, Observations observations)
      : Regression(std::move(observations)),
        rows_(*rows),
        time_(follow_up.time),
        breslow_(follow_up.breslow) {
    Index most_merges = Terms();
    for (RiskSets& sets : FindRiskSets(follow_up, data().outcome)) {
      Stratum& stratum = strata_.emplace_back(Stratum{std::move(sets)});
      if (stratum.sets.has_late_entry) stratum.sweeps = stratum.sets.Sweeps();
      for (const RiskSets::Sweep& sweep : stratum.sweeps)
        most_merges += std::ssize(sweep.joins) + std::abs(sweep.end - sweep.joins[0].moment) + 1;
    }
    variances_.Reserve(most_merges);
  }

  std::pair<Vector, Curvature> DerivativesWeightedByTime(
      const Vector& x, const std::function<double(double)>& factor) const override {
    Vector gradient;
    WeightedLoss(x, factor, &gradient);
    Curvature hessian = LossHessian(x);
    visited_.resize(0);
    return {std::move(gradient), std::move(hessian)};
  }

 private:
  struct Stratum {
    RiskSets sets;
    // There are sweeps only if some rows enter late.
    std::vector<RiskSets::Sweep> sweeps;
  };

  // The rows at risk at one time. Efron: the k-th of d tied events sees k/d of their risk as
  // already gone, and has their mean weight.
  struct Tie {
    double Left(int k) const {
      return breslow ? 0 : std::log1p(-k / static_cast<double>(rows->size()));
    }

    const std::vector<Index>* rows;
    double mean_weight;
    const RiskGroup* dying;
    // The risk set, with the dying merged in last, so that its gap is the survivors' mean less
    // theirs.
    const RiskGroup* at_risk;
    bool breslow;
    // The survivors' log risk less that of the dying, if there are any.
    std::optional<double> surviving;
  };

  // Valid until the next call.
  const Vector& Row(Index i) const {
    rows_.GetRow(i, &row_);
    return row_;
  }

  Vector LogRisks(Vector predictor) const {
    if (data().weights.size() > 0) predictor.array() += data().weights.array().log();
    return predictor;
  }

  // For each moment, the rows that are at risk and survive it.
  std::vector<RiskGroup> Survivors(const Stratum& stratum, const Vector& log_risks,
                                   MergeListener* listener) const {
    std::vector<RiskGroup> survivors(stratum.sets.moments.size());
    for (const RiskSets::Sweep& sweep : stratum.sweeps) {
      RiskGroup joined;
      auto join = sweep.joins.begin();
      for (Index t = join->moment; t != sweep.end + sweep.direction; t += sweep.direction) {
        for (; join != sweep.joins.end() && join->moment == t; ++join)
          joined.Add(MergeListener::kRow, log_risks[join->row], Row(join->row), listener);
        survivors[t].Add(joined, listener);
      }
    }
    return survivors;
  }

  // Goes from the last time to the first, so that without late entry the set at risk only grows.
  template <typename Visitor>
  void WalkTies(const Stratum& stratum, const Vector& log_risks, MergeListener* listener,
                const Visitor& visit) const {
    const bool late = stratum.sets.has_late_entry;
    std::vector<RiskGroup> survivors;
    if (late) survivors = Survivors(stratum, log_risks, listener);
    RiskGroup at_risk;
    RiskGroup dying;
    for (size_t t = 0; t < stratum.sets.moments.size(); ++t) {
      const RiskSets::Moment& moment = stratum.sets.moments[t];
      if (late) {
        at_risk = std::move(survivors[t]);
      } else {
        for (const Index i : moment.censored)
          at_risk.Add(MergeListener::kRow, log_risks[i], Row(i), listener);
      }
      Tie tie{&moment.dying, 0, &dying, &at_risk, breslow_};
      dying.empty = true;
      for (const Index i : moment.dying) {
        dying.Add(MergeListener::kRow, log_risks[i], Row(i), listener);
        tie.mean_weight += data().WeightOf(i);
      }
      tie.mean_weight /= static_cast<double>(moment.dying.size());
      if (!at_risk.empty) tie.surviving = at_risk.log_risk - dying.log_risk;
      at_risk.Add(dying, listener);
      visit(tie);
    }
  }

  double Loss(const Vector& x, Vector* gradient) const override {
    return WeightedLoss(
        x, [](double /*time*/) { return 1.0; }, gradient);
  }

  // Each time's part is multiplied by `factor(time)`.
  template <typename Factor>
  double WeightedLoss(const Vector& x, const Factor& factor, Vector* gradient) const {
    visited_ = x;
    variances_.Clear();
    const Vector predictor = Predictor(x);
    const Vector log_risks = LogRisks(predictor);
    double value = 0;
    gradient->setZero(Dimension());
    const auto add_tie = [&](Tie tie) {
      const double share = factor(time_[tie.rows->front()]);
      tie.mean_weight *= share;
      for (const Index i : *tie.rows) {
        value += share * data().WeightOf(i) * (tie.dying->log_risk - predictor[i]);
        *gradient += share * data().WeightOf(i) * (tie.dying->mean - Row(i));
      }
      double pull = 0;
      for (int k = 0; k < std::ssize(*tie.rows); ++k) {
        if (!tie.surviving) {
          value += tie.mean_weight * tie.Left(k);
          variances_.Add(tie.at_risk->id, tie.mean_weight);
          continue;
        }
        const RiskFractions shares(*tie.surviving, tie.Left(k));
        value += tie.mean_weight * shares.log_risk;
        pull += tie.mean_weight * shares.first;
        variances_.Add(tie.at_risk->id, tie.mean_weight, shares);
      }
      if (tie.surviving) *gradient += pull * tie.at_risk->gap;
    };
    for (const Stratum& stratum : strata_) WalkTies(stratum, log_risks, &variances_, add_tie);
    return value;
  }

  Curvature LossHessian(const Vector& x) const override {
    if (Vector unused; visited_.size() == 0 || visited_ != x) Loss(x, &unused);
    GapSquares squares(Dimension(), variances_.GapWeights());
    const Vector log_risks = LogRisks(Predictor(x));
    for (const Stratum& stratum : strata_)
      WalkTies(stratum, log_risks, &squares, [](const Tie&) {});
    return squares.Total();
  }

  // R's score residuals, with the other sign: a row's distance from the mean at risk, times the
  // events that it was expected to have less those that it had. The baseline's hazards are added up
  // as risks are, each with the mean at its time.
  Matrix GradientsBy(const Vector& x, const std::vector<int>& labels, int count) const override {
    const Vector log_risks = LogRisks(Predictor(x));
    Matrix gradients = Matrix::Zero(Dimension(), count);
    const auto expose = [&](Index i, const RiskGroup& hazard) {
      gradients.col(labels[i]) += std::exp(log_risks[i] + hazard.log_risk) * (Row(i) - hazard.mean);
    };
    for (const Stratum& stratum : strata_) {
      std::vector<RiskGroup> hazards;
      WalkTies(stratum, log_risks, nullptr, [&](const Tie& tie) {
        RiskGroup& of_survivors = hazards.emplace_back();
        RiskGroup of_dying;
        Vector means = Vector::Zero(Dimension());
        for (int k = 0; k < std::ssize(*tie.rows); ++k) {
          const RiskFractions shares(tie.surviving.value_or(-INFINITY), tie.Left(k));
          Vector mean = tie.dying->mean;
          if (tie.surviving) mean += shares.first * tie.at_risk->gap;
          const double log_hazard =
              std::log(tie.mean_weight) - shares.log_risk - tie.dying->log_risk;
          of_survivors.Add(MergeListener::kRow, log_hazard, mean, nullptr);
          of_dying.Add(MergeListener::kRow, log_hazard + tie.Left(k), mean, nullptr);
          means += mean / static_cast<double>(tie.rows->size());
        }
        for (const Index i : *tie.rows) {
          expose(i, of_dying);
          gradients.col(labels[i]) -= data().WeightOf(i) * (Row(i) - means);
        }
      });
      for (const RiskSets::Sweep& sweep : stratum.sets.Sweeps()) {
        RiskGroup hazard;
        Index t = sweep.end + sweep.direction;
        for (auto join = sweep.joins.rbegin(); join != sweep.joins.rend(); ++join) {
          while (t != join->moment) hazard.Add(hazards[t -= sweep.direction], nullptr);
          expose(join->row, hazard);
        }
      }
    }
    return gradients;
  }

  const TableFeatures& rows_;
  Vector time_;
  bool breslow_;
  std::vector<Stratum> strata_;
  mutable Vector row_;
  // What was computed from the last point of the loss, where a solver then asks for the Hessian.
  mutable Vector visited_;
  mutable Variances variances_;
};

}  // namespace

std::unique_ptr<Regression> MakeCox(const FeatureColumns& features, FollowUp follow_up,
                                    Observations data) {
  // Sorted, so that each walk reads the features straight through.
  const std::vector<Index> order = OrderOfRows(follow_up);
  data.Reorder(order);
  follow_up.time = Vector(follow_up.time(order));
  if (follow_up.start.size() > 0) follow_up.start = Vector(follow_up.start(order));
  std::ranges::sort(follow_up.strata);
  const std::shared_ptr<const TableFeatures> rows =
      MakeTableFeatures(features.InOrder(order), std::ssize(order));
  data.features = rows;
  return std::make_unique<Cox>(rows.get(), follow_up, std::move(data));
}

}  // namespace flexaladin::client
