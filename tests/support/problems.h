// Seeded problems for tests, and their pooled optima found without the code under test.
#pragma once

#include <cstdint>
#include <memory>
#include <random>
#include <string>
#include <vector>

#include "client/agent/workload.h"
#include "client/rules/site_rules.h"
#include "common/job/job.h"
#include "common/math/report.h"
#include "simulator/simulation.h"

namespace flexaladin::test {

class Random {
 public:
  explicit Random(uint64_t seed) : engine_(seed) {}

  Matrix Normal(Index rows, Index columns);
  Vector Normal(Index size) { return Normal(size, 1); }
  Matrix Gram(Index dimension, Index rank);
  Report AnyReport(Index dimension, Index rank);
  std::mt19937_64& engine() { return engine_; }

 private:
  std::mt19937_64 engine_;
};

// By Gaussian elimination with full pivoting.
Vector SolveDirectly(const Matrix& matrix, const Vector& right_side);

// (x - center)' hessian (x - center) / 2.
class Quadratic : public Objective {
 public:
  Quadratic(Curvature hessian, Vector center);

  Index Dimension() const override { return center_.size(); }
  double Evaluate(const Vector& x, Vector* gradient) const override;
  std::optional<Curvature> Hessian(const Vector& /*x*/) const override { return hessian_; }

 private:
  Curvature hessian_;
  Vector center_;
};

// Sites with workloads, ready for Simulate.
struct Sites : SimulatedSites {
  void AddCsv(const std::string& name, const std::string& csv,
              const SiteRules& rules = {.min_rows = 1});
};

// y ~ a + b + group, where the sites differ in the mean of `a` and in the groups that they hold.
struct Regression {
  Regression(const std::string& model, int site_count, int rows_per_site, uint64_t seed,
             double l2 = 0);

  JobOptions job;
  Sites sites;
  // By Newton's method on all rows, in their own units.
  Vector estimates;
  Vector std_errors;
};

Vector Estimates(const v1::Result& result);

}  // namespace flexaladin::test
