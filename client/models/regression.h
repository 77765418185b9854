#pragma once

#include <memory>
#include <optional>

#include "client/models/features.h"
#include "flexaladin/objective.h"

namespace flexaladin {

// One site's rows, encoded.
struct Observations {
  std::unique_ptr<Features> features;
  // A number, or the index of a level.
  Vector outcome;
  // Added to the linear predictor; empty if there is none.
  Vector offset;
  // The weight of each parameter in the penalty sum(ridge_j x_j^2) / 2.
  Vector ridge;
};

// A loss over observations, plus their ridge penalty. A model supplies the loss.
class Regression : public Objective {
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

 protected:
  virtual double Loss(const Vector& x, Vector* gradient) const = 0;
  virtual Curvature LossHessian(const Vector& x) const = 0;

  const Observations& data() const { return data_; }
  const Features& features() const { return *data_.features; }

  Vector Predictor(const Vector& coefficients) const {
    Vector predictor = features().Times(coefficients);
    if (data_.offset.size() > 0) predictor += data_.offset;
    return predictor;
  }

  Curvature Penalised(Curvature curvature) const {
    curvature += Curvature::Diagonal(data_.ridge);
    return curvature;
  }

 private:
  Observations data_;
};

struct Family;

std::unique_ptr<Objective> MakeGlm(const Family& family, Observations data);

// What a multinomial model's blocks of parameters are, and what its ridge acts on.
enum class ClassBlocks {
  // Each later class less the first.
  kAgainstFirst,
  // The same, but the ridge acts on every class's distance from the mean of all.
  kRidgeAroundMean,
  // Each class itself, the first included.
  kEveryClass,
};
std::unique_ptr<Objective> MakeMultinomial(Observations data,
                                           ClassBlocks blocks = ClassBlocks::kAgainstFirst);

// `features` has a column for each row; data.features is not used. The outcome is 1 for an event.
std::unique_ptr<Objective> MakeCox(Matrix features, const Vector& time, Observations data);

// Turns each column of scores into probabilities, and returns the sum of their log normalisers.
double Softmax(Matrix* scores);

}  // namespace flexaladin
