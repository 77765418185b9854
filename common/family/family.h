// The descriptor of a model family. No other code names a family: it asks the descriptor.
//
// To add one, describe it in family.cc, or with its loss for a row in a header like gamma.h. Then
// list it in family.cc, and give it a number in table.proto.
#pragma once

#include <cmath>
#include <span>
#include <vector>

#include "absl/strings/string_view.h"
#include "common/family/link.h"
#include "flexaladin/v1/table.pb.h"

namespace flexaladin {

// A smaller chance counts as 0; table.proto says why.
inline constexpr double kNegligibleChance = 1e-12;

// This function is never defined, so a constexpr descriptor that leaves a field at this default
// does not compile.
template <typename Field>
Field Omitted();

// One row's loss, and its first two derivatives in the linear predictor.
struct RowLoss {
  double value;
  double slope;
  double curvature;
};

struct WeightedOutcome {
  double outcome;
  double weight;
};

// The loss of a generalised linear model, as table.proto defines it.
struct RowModel {
  using Loss = RowLoss (*)(double predictor, double outcome);
  using AnyLoss = Jet (*)(const Link& link, const Jet& predictor, const Jet& shape,
                          WeightedOutcome row);
  using OfOutcome = double (*)(double outcome);
  using OfRow = double (*)(WeightedOutcome row);

  // The loss with the usual link, a weight of 1 and a shape of 0. Most fits need no more, and it is
  // fast.
  Loss loss = Omitted<Loss>();
  AnyLoss any_loss = Omitted<AnyLoss>();
  // The part of the loss that does not depend on the parameters, and that both leave out.
  OfOutcome constant = Omitted<OfOutcome>();
  // The least value of `loss` and `constant` together, from which the deviance is measured.
  OfOutcome saturated = Omitted<OfOutcome>();
  // The row's part in TableProfile.constant_loss.
  OfRow outside_objective = Omitted<OfRow>();
};

// A link that a family can have.
struct LinkUse {
  enum class Loss {
    kCanonical,  // Its second derivative is the expected one.
    kConvex,
    kNotConvex,  // The rounds use the expected second derivative.
  };

  const Link* link;
  Loss loss;
  // What the exponential of a coefficient is called; empty if it means nothing.
  const char* ratio_name;
};

// The outcome over all sites: the mean of a number, or each level's share of the rows.
struct OutcomeTotals {
  double mean = 0;
  std::vector<double> shares;
};

// A fit over all sites, with the loss in the outcome's own units.
struct FitTotals {
  double loss;
  double rows;
  double weight;
};

struct Family {
  enum class Outcome {
    kMeasurement,  // Any number.
    kCount,        // A whole number, 0 or more.
    kAmount,       // 0 or more.
    kPositive,
    kEvent,     // Two levels, of which the last is the event; or counts of events and others.
    kClass,     // Two or more levels.
    kRank,      // The same, in order.
    kSurvival,  // A time, and two levels of which the last is the event.
    kGroup,     // Any levels, or nothing.
  };

  // How the parameters give the loss.
  enum class Structure {
    kRows,       // One linear predictor, and a RowModel.
    kClasses,    // A linear predictor for each level of the outcome.
    kCutPoints,  // One linear predictor, and a cut point between each two levels.
    kRiskSets,   // One linear predictor, compared among the rows that are at risk together.
    kNetwork,    // Layers.
    kSums,       // There are no parameters: a statistic does it all.
  };

  enum class Dispersion {
    kOne,
    // The next two are estimated after the fit, and tests then use Student's t.
    kResidual,  // Of normal errors, from the loss. Beside a random intercept it is a shape: log sd.
    kPearson,
    kShape,  // A parameter of the likelihood, in which that is even.
  };

  using OfTotals = double (*)(const OutcomeTotals& outcome);
  using OfFit = double (*)(const FitTotals& fit);

  v1::TableTask::Family id = Omitted<v1::TableTask::Family>();
  // The family's name in --model.
  const char* name = Omitted<const char*>();
  Outcome outcome = Omitted<Outcome>();
  Structure structure = Omitted<Structure>();
  // The usual one first. An intercept starts at the link of the outcome's mean.
  std::span<const LinkUse> links = Omitted<std::span<const LinkUse>>();
  Dispersion dispersion = Omitted<Dispersion>();
  // The loss of a row; null unless the structure is kRows.
  const RowModel* rows = Omitted<const RowModel*>();
  // The log-likelihood, before TableProfile.constant_loss is taken off. NaN if the family has none.
  OfFit log_likelihood = Omitted<OfFit>();
  // Bounds a row's second derivative in its predictors, with the usual link; or infinity.
  double greatest_curvature = Omitted<double>();
  // A usual second derivative of one row's loss at the start, in a scaled feature.
  OfTotals typical_curvature = Omitted<OfTotals>();
  // Whether the likelihood can rise for ever, so that an estimate is infinite.
  bool may_run_off = Omitted<bool>();

  bool has_numeric_outcome() const { return outcome <= Outcome::kPositive; }
  bool has_event() const { return outcome == Outcome::kEvent || outcome == Outcome::kSurvival; }
  bool classifies() const { return outcome >= Outcome::kEvent && outcome <= Outcome::kRank; }
  bool is_network() const { return structure == Structure::kNetwork; }
  bool has_parameters() const { return structure != Structure::kSums; }
  // Whether a baseline hazard, or a network's biases, play the intercept's part.
  bool has_implicit_intercept() const { return structure == Structure::kRiskSets || is_network(); }
  bool has_deviance() const { return has_parameters() && !has_implicit_intercept(); }
};

// Functions that suit `log_likelihood`, and `typical_curvature` for classes.
inline double MinusLoss(const FitTotals& fit) { return -fit.loss; }
inline double NoLikelihood(const FitTotals& /*fit*/) { return NAN; }
double MeanVarianceOfLevels(const OutcomeTotals& outcome);

std::span<const Family* const> AllFamilies();

// The family, or null if this release does not know it.
const Family* FindFamily(v1::TableTask::Family id);
const Family* FindFamily(absl::string_view name);
// The link of this name, or null unless the family can have it. An empty name gives the usual one.
const LinkUse* FindLink(const Family& family, absl::string_view name);

// The family and the link of a task that passes CheckTableTask. Only a task with parameters has a
// link.
const Family& FamilyOf(const v1::TableTask& task);
const LinkUse& LinkOf(const v1::TableTask& task);

}  // namespace flexaladin
