// Cox's partial likelihood on times in steps, from sums that sites can add up.
#pragma once

#include <vector>

#include "flexaladin/curvature.h"

namespace flexaladin {

// A row's cell is the step in which it ends, and how. A row with a start is also in a cell of
// kEntry. Tables over the cells have a column for each, the steps of one kind after those of
// another.
enum CellKind { kCensoredCell, kEventCell, kOtherCell, kCellKinds };

struct StepLayout {
  Index Cell(Index kind, Index step) const { return kind * steps + step; }

  // For each step, the sum over the rows at risk, from a table of the sums over each cell.
  Matrix AtRisk(const Matrix& cells) const;
  // The transpose of that: for each cell, the sum of `increments` over the steps at which its rows
  // are at risk, less the `spared` part in the step of their event. A row's start takes its cell's
  // away.
  Matrix Exposures(const Matrix& increments, const Matrix& spared) const;

  Index steps = 0;
  bool efron = true;
  // Empty if the other cells are starts. Otherwise they are competing events, whose rows stay at
  // risk with Fine and Gray's weights, and this is the chance of no censoring before each step.
  Vector uncensored;
};

// The steps' increments of the baseline hazard, and the part that Efron spares those with the
// event.
struct Hazards {
  Vector increments;
  Vector spared;
};

class PooledRiskSets {
 public:
  // `cells` has the sums of the rows' weighted risks in its first row, and those times each feature
  // below. `events` and `event_weights` are the count and the weight of each step's events.
  PooledRiskSets(StepLayout layout, const Matrix& cells, const Vector& events,
                 Vector event_weights);

  const StepLayout& layout() const { return layout_; }
  const Hazards& hazards() const { return hazards_; }
  // The hazards after this change of the parameters, to first order.
  Hazards HazardsAfter(const Vector& change) const;

  // The loss and the gradient, without the events' own predictors and features. Each step's part of
  // the latter is multiplied by its factor.
  double log_risks() const { return log_risks_; }
  Vector ExpectedFeatures(const Vector& factors) const;

  // The Hessian, from the sum over all rows of the weighted risk times the exposure to `asked`
  // times the features' square. It is exact if those are the hazards. Otherwise each step's part is
  // off by the factor that its hazard is, and the result is still semidefinite, and flat where it
  // should be.
  Matrix Hessian(const Curvature& squares, const Hazards& asked) const;
  // The events that `asked` would give, as a share of those that there are.
  double ShareOfEvents(const Hazards& asked) const;

  // For the score residuals. Each cell's exposure, and below it that times the mean features at
  // risk; and each step's mean features.
  Matrix ScoreExposures() const;
  Matrix MeanFeatures() const;

 private:
  Index width() const { return at_risk_.rows() - 1; }
  // For each step, the risks and the features that these hazards take as events.
  Matrix Expected(const Hazards& hazards) const;

  StepLayout layout_;
  Vector event_weights_;
  // By step, with rows as in `cells`: the sums over those at risk, and over those with the event.
  Matrix at_risk_;
  Matrix dying_;
  Hazards hazards_;
  double log_risks_ = 0;
  // By step, over Efron's risk sets with the share f of the dying gone: the sums of the mean weight
  // times 1, f and f^2, over the square of the set's risk.
  Matrix inverse_squares_;
};

}  // namespace flexaladin
