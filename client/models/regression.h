#pragma once

#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "client/models/risk_sets.h"
#include "client/models/row_losses.h"
#include "client/models/table_features.h"
#include "common/statistic/site_model.h"
#include "flexaladin/objective.h"

namespace flexaladin::client {

// One site's rows, encoded.
struct Observations {
  double WeightOf(Index row) const { return weights.size() > 0 ? weights[row] : 1; }
  // Puts the rows in this order, except for the features.
  void Reorder(const std::vector<Index>& order);

  std::shared_ptr<const Features> features;
  // A number, or the index of a level.
  Vector outcome;
  // Added to the linear predictor; empty if there is none.
  Vector offset;
  // The weight of each parameter in the penalty sum(ridge_j x_j^2) / 2.
  Vector ridge;
  // The rows' weights and clusters, each empty if there are none. Clusters are numbered from 0.
  Vector weights;
  std::vector<int> clusters;
  // Each row's place before Reorder; empty without that.
  std::vector<int> places;
};

// A loss over observations, plus their ridge penalty. A model supplies the loss.
class Regression : public Objective, public Likelihood {
 public:
  explicit Regression(Observations data) : data_(std::move(data)) {}

  Index Dimension() const final { return data_.ridge.size(); }
  Index Terms() const final { return data_.features->rows(); }

  double Evaluate(const Vector& x, Vector* gradient) const final {
    const double loss = Loss(x, gradient);
    *gradient += data_.ridge.cwiseProduct(x);
    return loss + data_.ridge.dot(x.cwiseAbs2()) / 2;
  }

  std::optional<Curvature> Hessian(const Vector& x) const final {
    return Penalised(LossHessian(x));
  }
  std::optional<Vector> HessianDiagonal(const Vector& x) const override {
    return Objective::HessianDiagonal(x);
  }
  Curvature Information(const Vector& x) const override { return LossHessian(x); }
  Curvature ScoreProducts(const Vector& x) const override;
  Matrix RowScores(const Vector& x) const override;

 protected:
  virtual double Loss(const Vector& x, Vector* gradient) const = 0;
  virtual Curvature LossHessian(const Vector& x) const = 0;
  // The gradient of each of `count` sets of rows, as columns.
  virtual Matrix GradientsBy(const Vector& x, const std::vector<int>& labels, int count) const = 0;

  const Observations& data() const { return data_; }
  const Features& features() const { return *data_.features; }

  Vector Predictor(const Vector& coefficients) const {
    Vector predictor = features().Times(coefficients);
    if (data_.offset.size() > 0) predictor += data_.offset;
    return predictor;
  }

  // One number for each row, times the row's weight.
  Vector Weighted(Vector values) const {
    if (data_.weights.size() > 0) values.array() *= data_.weights.array();
    return values;
  }

  Curvature Penalised(Curvature curvature) const {
    curvature += Curvature::Diagonal(data_.ridge);
    return curvature;
  }

 private:
  Observations data_;
};

// A generalised linear model. If the losses have a shape, it is the last parameter.
std::unique_ptr<Regression> MakeGlm(const RowLosses& losses, Observations data);

// A generalised linear model with a normal intercept for each group, whose spread is one more
// parameter. It copies `features`; data.features and data.ridge are not used.
std::unique_ptr<Likelihood> MakeMixed(const RowLosses& losses, const FeatureColumns& features,
                                      const std::vector<int>& groups, Observations data);

// What a multinomial model's blocks of parameters are, and what its ridge acts on.
enum class ClassBlocks {
  // Each later class less the first.
  kAgainstFirst,
  // The same, but the ridge acts on every class's distance from the mean of all.
  kRidgeAroundMean,
  // Each class itself, the first included.
  kEveryClass,
};

std::unique_ptr<Regression> MakeMultinomial(Observations data,
                                            ClassBlocks blocks = ClassBlocks::kAgainstFirst);

// The parameters past the features are the later cut points. With `alone`, a level that no row has
// takes no room between them; else the cut points around it would cross without end.
std::unique_ptr<Regression> MakeOrdinal(const Link& link, Observations data, bool alone = false);

// A Cox model. Copies `features`; data.features is not used. The outcome is 1 for an event.
std::unique_ptr<Regression> MakeCox(const FeatureColumns& features, FollowUp follow_up,
                                    Observations data);

// Turns each column of scores into probabilities, and returns the sum of their log normalisers,
// each times its weight if there are any.
double Softmax(Matrix* scores, const Vector& weights = {});

}  // namespace flexaladin::client
