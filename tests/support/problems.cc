#include "tests/support/problems.h"

#include <Eigen/LU>
#include <cmath>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "client/models/table_workload.h"

namespace flexaladin::test {
namespace {

double MeanOf(const std::string& model, double predictor) {
  if (model == "linear") return predictor;
  return model == "poisson" ? std::exp(predictor) : 1 / (1 + std::exp(-predictor));
}

double VarianceOf(const std::string& model, double mean) {
  if (model == "linear") return 1;
  return model == "poisson" ? mean : mean * (1 - mean);
}

double DrawOutcome(const std::string& model, double mean, std::mt19937_64& engine) {
  if (model == "linear") return std::normal_distribution<>(mean)(engine);
  if (model == "poisson") return std::poisson_distribution<>(mean)(engine);
  return std::bernoulli_distribution(mean)(engine) ? 1 : 0;
}

void FitPooled(const Matrix& x, const Vector& y, Regression* problem) {
  const std::string& model = problem->job.model;
  const Index n = x.cols();
  Vector ridge = Vector::Constant(n, problem->job.l2 * static_cast<double>(x.rows()));
  ridge[0] = 0;
  Vector b = Vector::Zero(n);
  Matrix information;
  for (int step = 0; step < 40; ++step) {
    information = ridge.asDiagonal();
    Vector score = -ridge.cwiseProduct(b);
    for (Index i = 0; i < x.rows(); ++i) {
      const Vector row = x.row(i);
      const double mean = MeanOf(model, row.dot(b));
      score += (y[i] - mean) * row;
      information += VarianceOf(model, mean) * row * row.transpose();
    }
    b += (step < 10 ? 0.3 : 1.0) * SolveDirectly(information, score);
  }
  const double dispersion =
      model == "linear" ? (y - x * b).squaredNorm() / static_cast<double>(x.rows() - n) : 1;
  problem->estimates = b;
  problem->std_errors.resize(n);
  for (Index j = 0; j < n; ++j) {
    problem->std_errors[j] =
        std::sqrt(dispersion * SolveDirectly(information, Vector::Unit(n, j))[j]);
  }
}

}  // namespace

Matrix Random::Normal(Index rows, Index columns) {
  Matrix matrix(rows, columns);
  for (double& entry : matrix.reshaped()) entry = std::normal_distribution<>()(engine_);
  return matrix;
}

Matrix Random::Gram(Index dimension, Index rank) {
  const Matrix root = Normal(dimension, rank);
  return root.lazyProduct(root.transpose());
}

Report Random::AnyReport(Index dimension, Index rank) {
  const Curvature curvature = Curvature::Dense(Gram(dimension, rank));
  return {Normal(dimension), curvature * Normal(dimension), curvature, 1.0};
}

Vector SolveDirectly(const Matrix& matrix, const Vector& right_side) {
  return matrix.fullPivLu().solve(right_side);
}

Quadratic::Quadratic(Curvature hessian, Vector center)
    : hessian_(std::move(hessian)), center_(std::move(center)) {}

double Quadratic::Evaluate(const Vector& x, Vector* gradient) const {
  *gradient = hessian_ * (x - center_);
  return gradient->dot(x - center_) / 2;
}

void Sites::AddCsv(const std::string& name, const std::string& csv, const SiteRules& rules) {
  Add(name, MakeTableWorkload(ParseDataset(csv, name + ".csv", {}).value(), rules, name));
}

Regression::Regression(const std::string& model, int site_count, int rows_per_site, uint64_t seed,
                       double l2)
    : job{.model = model, .formula = "y ~ a + b + group", .l2 = l2, .agents = site_count} {
  Random random(seed);
  const Vector truth{{0.2, 0.6, -0.004, 0.5, -0.4}};
  Matrix x(site_count * rows_per_site, truth.size());
  Vector y(x.rows());
  for (int site = 0; site < site_count; ++site) {
    std::string csv = "y,a,b,group\n";
    for (int k = 0; k < rows_per_site; ++k) {
      const Index i = site * rows_per_site + k;
      const Vector noise = random.Normal(2);
      const int group = (site + k % 2) % 3;
      x.row(i) << 1, noise[0] + 2.0 * site / site_count - 1, 100 * noise[1], group == 1, group == 2;
      y[i] = DrawOutcome(model, MeanOf(model, x.row(i).dot(truth)), random.engine());
      absl::StrAppendFormat(&csv, "%.17g,%.17g,%.17g,g%d\n", y[i], x(i, 1), x(i, 2), group);
    }
    sites.AddCsv(absl::StrCat("s", site), csv);
  }
  FitPooled(x, y, this);
}

Vector Estimates(const v1::Result& result) {
  Vector estimates(result.coefficients_size());
  for (int j = 0; j < estimates.size(); ++j) estimates[j] = result.coefficients(j).estimate();
  return estimates;
}

}  // namespace flexaladin::test
