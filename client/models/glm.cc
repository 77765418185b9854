// Regression with one linear predictor, and a loss for each row.

#include <algorithm>
#include <cmath>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "client/models/regression.h"

namespace flexaladin::client {

namespace {

class Glm final : public Regression {
 public:
  Glm(const RowLosses& losses, Observations observations)
      : Regression(std::move(observations)), losses_(losses) {
    for (Index i = 0; i < Terms(); ++i) constant_ += ConstantOf(i);
  }

  std::optional<Vector> HessianDiagonal(const Vector& x) const override {
    Visit(x);
    Vector diagonal = data().ridge;
    diagonal.head(width()) += features().GramDiagonal(curvatures_);
    if (losses_.shaped()) diagonal[width()] += by_shape_.col(kShapeCurvature).sum();
    return diagonal;
  }

  std::optional<Curvature> CurvatureBound() const override {
    const double greatest = losses_.family().greatest_curvature;
    if (std::isinf(greatest) || !losses_.has_usual_link()) return std::nullopt;
    return Penalised(
        Curvature::Dense(features().Gram(Weighted(Vector::Constant(Terms(), greatest)))));
  }

  // As in R's glm.nb, the coefficients' errors take the shape as known.
  Curvature Information(const Vector& x) const override {
    Vector expected(Terms());
    ForEachRow(x, [&](Index i, double predictor, const Jet& loss) {
      expected[i] = losses_.ExpectedCurvature(loss, predictor, ShapeIn(x), data().WeightOf(i));
    });
    Visit(x);
    return WithShape(features().Gram(expected), Vector::Zero(width()));
  }

  // Rows that are their own clusters need no matrix of all their gradients.
  Curvature ScoreProducts(const Vector& x) const override {
    if (!data().clusters.empty() || losses_.shaped()) return Regression::ScoreProducts(x);
    Vector squares(Terms());
    ForEachRow(
        x, [&](Index i, double /*predictor*/, const Jet& loss) { squares[i] = loss.a * loss.a; });
    return Curvature::Dense(features().Gram(squares));
  }

  Residuals ResidualsAt(const Vector& x) const override {
    Residuals residuals;
    ForEachRow(x, [&](Index i, double predictor, const Jet& loss) {
      const double expected =
          losses_.ExpectedCurvature(loss, predictor, ShapeIn(x), data().WeightOf(i));
      if (expected > 0) residuals.pearson += loss.a * loss.a / expected;
      if (losses_.IsImpossible(predictor)) ++residuals.impossible;
      if (!losses_.shaped() || data().outcome[i] == 0) return;
      const double exact = losses_.use().link->predictor_of(data().outcome[i]);
      residuals.saturated_loss += losses_.At(exact, ShapeIn(x), RowAt(i)).value + ConstantOf(i);
    });
    return residuals;
  }

 private:
  // The columns of `by_shape_`.
  enum { kShapeSlope, kCrossCurvature, kShapeCurvature };

  Index width() const { return features().width(); }
  double ShapeIn(const Vector& x) const { return losses_.shaped() ? x[width()] : 0; }
  WeightedOutcome RowAt(Index i) const { return {data().outcome[i], data().WeightOf(i)}; }
  double ConstantOf(Index i) const {
    return data().WeightOf(i) * losses_.family().rows->constant(data().outcome[i]);
  }

  // `visit(row, predictor, loss)`.
  template <typename Visitor>
  void ForEachRow(const Vector& x, const Visitor& visit) const {
    const Vector predictor = Predictor(x.head(width()));
    for (Index i = 0; i < Terms(); ++i)
      visit(i, predictor[i], losses_.At(predictor[i], ShapeIn(x), RowAt(i)));
  }

  double Loss(const Vector& x, Vector* gradient) const override {
    values_.resize(Terms());
    curvatures_.resize(Terms());
    by_shape_.resize(losses_.shaped() ? Terms() : 0, 3);
    visited_ = x;
    const double shape = ShapeIn(x);
    const bool convex = losses_.use().loss != LinkUse::Loss::kNotConvex;
    gradient->resize(Dimension());
    gradient->head(width()) =
        features().Sweep(x.head(width()), [&](Index first, Eigen::Ref<Vector> z) {
          if (data().offset.size() > 0) z += data().offset.segment(first, z.size());
          for (Index k = 0; k < z.size(); ++k) {
            const Index i = first + k;
            const Jet loss = losses_.At(z[k], shape, RowAt(i));
            values_[i] = loss.value;
            curvatures_[i] = convex
                                 ? std::max(loss.aa, 0.0)
                                 : losses_.ExpectedCurvature(loss, z[k], shape, data().WeightOf(i));
            if (losses_.shaped()) by_shape_.row(i) << loss.b, loss.ab, loss.bb;
            z[k] = loss.a;
          }
        });
    if (losses_.shaped()) (*gradient)[width()] = by_shape_.col(kShapeSlope).sum();
    return constant_ + values_.sum();
  }

  Curvature LossHessian(const Vector& x) const override {
    Visit(x);
    return WithShape(
        features().Gram(curvatures_),
        losses_.shaped() ? features().TransposeTimes(by_shape_.col(kCrossCurvature)) : Vector());
  }

  Matrix GradientsBy(const Vector& x, const std::vector<int>& labels, int count) const override {
    Vector slopes(Terms());
    Vector of_shape = Vector::Zero(count);
    ForEachRow(x, [&](Index i, double /*predictor*/, const Jet& loss) {
      slopes[i] = loss.a;
      of_shape[labels[i]] += loss.b;
    });
    Matrix gradients = features().SumsBy(labels, count, slopes);
    gradients.conservativeResize(Dimension(), count);
    if (losses_.shaped()) gradients.row(width()) = of_shape;
    return gradients;
  }

  // Adds the shape's row to the lower triangle of the coefficients' matrix.
  Curvature WithShape(Matrix lower, const Vector& cross) const {
    if (losses_.shaped()) {
      lower.conservativeResize(Dimension(), Dimension());
      lower.row(width()) << cross.transpose(), by_shape_.col(kShapeCurvature).sum();
    }
    return Curvature::Dense(lower);
  }

  // A solver asks for the Hessian where it last asked for the loss.
  void Visit(const Vector& x) const {
    Vector unused;
    if (visited_.size() == 0 || visited_ != x) Loss(x, &unused);
  }

  RowLosses losses_;
  double constant_ = 0;
  // Each row's numbers at the last point.
  mutable Vector visited_;
  mutable Vector values_;
  mutable Vector curvatures_;
  mutable Matrix by_shape_;
};

}  // namespace

std::unique_ptr<Regression> MakeGlm(const RowLosses& losses, Observations data) {
  return std::make_unique<Glm>(losses, std::move(data));
}

}  // namespace flexaladin::client
