#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "common/expression/syntax.h"
#include "common/job/parameter_layout.h"
#include "common/math/newton.h"
#include "common/statistic/sums.h"
#include "flexaladin/v1/result.pb.h"

namespace flexaladin {

// A site's residuals, added up.
struct Residuals {
  double pearson = 0;
  // The least possible loss at the point's shape.
  double saturated_loss = 0;
  // Rows whose mean is impossible, such as a chance above 1.
  double impossible = 0;
};

// Minus the log-likelihood of one site's rows, plus any ridge. Its parameters are those of the
// rounds, and then the scale parameters.
class Likelihood {
 public:
  virtual ~Likelihood() = default;

  // These functions are as in Objective, except that there is always a Hessian, which may be
  // indefinite.
  virtual Index Dimension() const = 0;
  virtual double Evaluate(const Vector& x, Vector* gradient) const = 0;
  virtual std::optional<Curvature> Hessian(const Vector& x) const = 0;
  virtual std::optional<Vector> HessianDiagonal(const Vector& x) const = 0;

  // The matrix that R's standard errors come from, such as glm's expected information.
  virtual Curvature Information(const Vector& x) const = 0;
  // The sum of each cluster's gradient times itself. Without clusters, each row is one.
  virtual Curvature ScoreProducts(const Vector& x) const = 0;
  // Each row's gradient, as a column, in the order of the frame. Empty with a random intercept.
  virtual Matrix RowScores(const Vector& /*x*/) const { return {}; }
  // For a Cox model: the gradient and the Hessian, with each time's part multiplied by a factor
  // that is not negative.
  virtual std::pair<Vector, Curvature> DerivativesWeightedByTime(
      const Vector& /*x*/, const std::function<double(double)>& /*factor*/) const {
    return {};
  }
  // Zero unless the family has a RowModel.
  virtual Residuals ResidualsAt(const Vector& /*x*/) const { return {}; }
};

// All that a statistic may ask of one site's rows. It borrows what it points to.
struct SiteModel {
  // Numbers as they are, levels as their indices in the design, and NaN where a value is missing.
  struct Columns {
    Index rows = 0;
    // The outcome; empty if the formula has none.
    Vector outcome;
    Vector time;
    // 1 and 0 for every row if there are none.
    Vector weights;
    Vector offset;
    // These two are empty if there are none.
    Vector start;
    std::vector<int> clusters;
    // The variables, in the design's order.
    std::vector<Vector> variables;
    // For each of them, whether some of the NaNs are rare levels that the site has not named.
    std::vector<bool> has_unnamed_levels;
    // In their place with a common baseline or a pooled penalty: the design's features, with a
    // column for each row.
    Matrix features;
  };

  const v1::TableTask* task = nullptr;
  const v1::Design* design = nullptr;
  // Whether no count or sum may be over fewer than kLeastCell rows.
  bool strict = false;
  // The fewest rows of a table's or a curve's group whose numbers may leave.
  int least_group = 0;
  // What is sent in the place of a number that is withheld. NaN spoils a group's masked sum, which
  // would otherwise be that of too few sites.
  double withheld_as = 0;
  std::string name;
  // All the rows of the site's file, and those of them that the subset or the weights set aside.
  Index rows_in_file = 0;
  Index rows_set_aside = 0;

  // The columns are empty unless the design has no features, or the task ReadsColumns.
  const Columns* columns = nullptr;

  // The next three members are set only if the design has features.
  const Likelihood* likelihood = nullptr;
  // The likelihood for a fit to this site alone, which may lack levels of the outcome.
  const Likelihood* own_likelihood = nullptr;
  // How well these parameters predict the site's outcomes.
  std::function<absl::StatusOr<v1::Result::Measures>(const Vector& parameters)> measure;
  // Each row's fitted value.
  std::function<absl::StatusOr<Vector>(const Vector& parameters)> predict;
  // With --impute: the likelihood if the columns' variables had these values.
  std::function<absl::StatusOr<std::shared_ptr<const Likelihood>>(
      const std::vector<Vector>& variables)>
      complete;
  // The sum of the rows' predictions with a column set to a value, followed by its gradient.
  std::function<absl::StatusOr<Vector>(const Syntax& setting, const Vector& parameters)>
      sum_predictions;
  // The arrays of stacked errors, as standard_errors.h lists them, from the RowScores.
  std::function<absl::StatusOr<Arrays>(const Matrix& scores)> stack;
  // The error by which the site's strict rules refuse something.
  std::function<absl::Status(const std::string& what)> refuse;
};

// Whether statistics need the columns also once the design has features.
inline bool ReadsColumns(const v1::TableTask& task) {
  return !task.effect_of().empty() || task.ph_test() || !task.thresholds().empty() ||
         FitsBySums(task);
}

// Fails unless the site has a likelihood with the point's dimension.
absl::Status CheckPoint(const SiteModel& site, const Vector& point);

// A number of a point as an index below `count`.
absl::StatusOr<Index> IndexIn(const Vector& point, Index place, Index count);

// Minimises a likelihood where it is.
NewtonSearch MinimiseHere(const Likelihood& likelihood, Vector start,
                          std::vector<Index> spreads = {});

}  // namespace flexaladin
