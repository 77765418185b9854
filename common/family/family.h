// The descriptor of a model family. No other code names a family: it asks the descriptor.
//
// To add one, write a header like poisson.h, list it in family.cc, and give it a number in
// table.proto.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "absl/strings/string_view.h"
#include "common/family/link.h"
#include "flexaladin/v1/table.pb.h"

namespace flexaladin {

// A smaller chance counts as 0; table.proto says why.
inline constexpr double kNegligibleChance = 1e-12;

// Never defined, so a constexpr descriptor that leaves a field at this default does not compile.
template <typename Field>
Field Omitted();

// One row's loss, and its first two derivatives in the linear predictor.
struct RowLoss {
  double value;
  double slope;
  double curvature;
};

// The loss of a generalised linear model, as table.proto defines it.
struct RowModel {
  using Loss = RowLoss (*)(double predictor, double outcome);
  using OfOutcome = double (*)(double outcome);

  Loss loss = Omitted<Loss>();
  // The part of the loss that does not depend on the predictor, and that `loss` leaves out.
  OfOutcome constant = Omitted<OfOutcome>();
  // The least value of both together, from which the deviance is measured.
  OfOutcome saturated = Omitted<OfOutcome>();
};

// The outcome over all sites: the mean of a number, or each level's share of the rows.
struct OutcomeTotals {
  double mean = 0;
  std::vector<double> shares;
};

struct Family {
  enum class Outcome {
    kMeasurement,  // Any number. It is centred and scaled, and an offset is taken off it.
    kCount,        // A whole number, 0 or more.
    kEvent,        // Two levels, of which the last is the event.
    kClass,        // Two or more levels.
    kSurvival,     // A time, and two levels of which the last is the event.
  };
  // How the parameters give the loss.
  enum class Structure {
    kRows,      // One linear predictor, and a RowModel.
    kClasses,   // A linear predictor for each level of the outcome.
    kRiskSets,  // One linear predictor, compared among the rows that are at risk together.
    kNetwork,   // Layers.
  };
  enum class Dispersion {
    kOne,
    kResidual,  // Of normal errors, estimated from the loss. Tests then use Student's t.
  };
  using OfTotals = double (*)(const OutcomeTotals& outcome);

  v1::TableTask::Family id = Omitted<v1::TableTask::Family>();
  // As in --model.
  const char* name = Omitted<const char*>();
  // What the exponential of a coefficient is called; empty if it means nothing.
  const char* ratio_name = Omitted<const char*>();
  Outcome outcome = Omitted<Outcome>();
  Structure structure = Omitted<Structure>();
  // An intercept starts at the link of the outcome's mean.
  const Link* link = Omitted<const Link*>();
  Dispersion dispersion = Omitted<Dispersion>();
  // Null unless the structure is kRows.
  const RowModel* rows = Omitted<const RowModel*>();
  // Bounds a row's second derivative in its predictors; infinity if nothing does.
  double greatest_curvature = Omitted<double>();
  // A usual second derivative of one row's loss at the start, in a scaled feature.
  OfTotals typical_curvature = Omitted<OfTotals>();
  // Whether the likelihood can rise for ever, so that an estimate is infinite.
  bool may_run_off = Omitted<bool>();

  bool has_numeric_outcome() const {
    return outcome == Outcome::kMeasurement || outcome == Outcome::kCount;
  }
  bool has_event() const { return outcome == Outcome::kEvent || outcome == Outcome::kSurvival; }
  bool classifies() const { return outcome == Outcome::kEvent || outcome == Outcome::kClass; }
  bool is_network() const { return structure == Structure::kNetwork; }
  // Whether a baseline hazard, or a network's biases, play the intercept's part.
  bool has_implicit_intercept() const { return structure == Structure::kRiskSets || is_network(); }
  bool has_deviance() const { return !has_implicit_intercept(); }
};

// The mean variance of the levels' indicators, which suits `typical_curvature` for classes.
double MeanVarianceOfLevels(const OutcomeTotals& outcome);

std::span<const Family* const> AllFamilies();

// Null if this release does not know it.
const Family* FindFamily(v1::TableTask::Family id);
const Family* FindFamily(absl::string_view name);

// For a task whose family FindFamily knows, as any from MakeTask.
const Family& FamilyOf(const v1::TableTask& task);

}  // namespace flexaladin
