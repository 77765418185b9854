#include "tests/support/example_analyses.h"

#include <cmath>
#include <utility>

#include "absl/strings/str_format.h"
#include "common/util/check.h"
#include "tests/support/described.h"
#include "tests/support/objectives.h"

namespace flexaladin::test {
namespace {

constexpr int kExampleSites = 3;

// Sixty rows in twelve clusters, with an outcome for each family.
std::string ExampleTable(int site) {
  Random random(100 + site);
  const Vector cluster_effects = 0.7 * random.Normal(12);
  std::string csv = "a,b,arm,cluster,y,event,count,grade,time\n";
  for (int row = 0; row < 60; ++row) {
    const Vector draw = random.Normal(6);
    const double a = draw[0] + 0.3 * site;
    const double mean = 0.6 * a - 0.4 * draw[1] + 0.2 * (row % 3) + cluster_effects[row / 5];
    absl::StrAppendFormat(&csv, "%.3f,%.3f,%c,c%d-%d,%.3f,%d,%.0f,%d,%.2f\n", a, draw[1],
                          'p' + row % 3, site, row / 5, mean + draw[2], mean + 1.5 * draw[3] > 0,
                          std::floor(std::exp(0.5 * (mean + 1.5 * draw[4]) + 0.5)),
                          (mean + draw[2] > -0.5) + (mean + draw[2] > 1),
                          0.05 + std::exp(0.5 * (draw[5] - mean)));
  }
  return csv;
}

ExampleAnalysis OfTables(const std::string& name, JobOptions job) {
  const bool masked = job.secure_aggregation;
  return {name, std::move(job), [masked] {
            ExampleSites sites;
            for (int site = 0; site < kExampleSites; ++site)
              sites.AddCsv(absl::StrCat("s", site), ExampleTable(site));
            if (masked) FLEXALADIN_CHECK(sites.FormGroups().ok());
            return sites;
          }};
}

ExampleAnalysis OfObjectives(const std::string& name, JobOptions job,
                             const std::function<std::unique_ptr<Objective>(int site)>& make) {
  job.model = "custom";
  return {name, std::move(job), [make] {
            ExampleSites sites;
            for (int site = 0; site < kExampleSites; ++site) {
              sites.objectives.push_back(make(site));
              sites.Add(absl::StrCat("s", site), MakeCustomWorkload(sites.objectives.back().get()));
            }
            return sites;
          }};
}

std::unique_ptr<Objective> SoftplusAt(int site) {
  Random random(site);
  const Matrix rows = random.Normal(5, 3);
  return std::make_unique<Softplus>(rows, random.Normal(3));
}

// The sum of sqrt(1 + (x - center)^2).
Description PseudoHuber(int site) {
  const Vector center = Random(site).Normal(2);
  const auto roots = [=](const Vector& x) {
    return Vector((1 + (x - center).array().square()).sqrt());
  };
  return {.evaluate =
              [=](const Vector& x, Vector* gradient) {
                *gradient = (x - center).cwiseQuotient(roots(x));
                return roots(x).sum();
              },
          .start = Vector::Zero(2),
          .hessian = [=](const Vector& x) { return Curvature::Diagonal(roots(x).array().pow(-3)); },
          .likelihood = true};
}

// Its Hessian is so much too large that the rounds make no progress.
std::unique_ptr<Objective> Overdamped(int site) {
  Description parts = PseudoHuber(site);
  parts.hessian = [right = parts.hessian](const Vector& x) {
    return Curvature::Dense(100 * right(x).ToMatrix());
  };
  return std::make_unique<Described>(parts);
}

std::unique_ptr<Objective> PrivatelyBounded(int site) {
  Description parts = PseudoHuber(site);
  parts.likelihood = false;
  parts.bounds = {Vector{{-5, 0.5 * site}}, Vector::Constant(2, 5)};
  parts.private_bounds = true;
  return std::make_unique<Described>(parts);
}

std::unique_ptr<Objective> Generator(int site) {
  Description parts = PseudoHuber(site);
  parts.likelihood = false;
  parts.coupling = {Matrix::Ones(1, 2), Vector::Constant(1, 0.5)};
  return std::make_unique<Described>(parts);
}

std::unique_ptr<Objective> Sensor(int site) {
  const Vector sensor = 3 * Random(site).Normal(2);
  return std::make_unique<RangeSensor>(sensor, (sensor - Vector{{1, 2}}).norm() + 0.1 * site,
                                       Vector{{-4, -3}});
}

// Half of the squared errors of a line, in mini-batches.
class StochasticLine final : public Objective {
 public:
  explicit StochasticLine(int site)
      : inputs_(Random(site).Normal(80, 2)),
        outputs_(inputs_ * Vector{{1, 0.5 * site}} + 0.1 * Random(site + 10).Normal(80)) {}

  Index Dimension() const override { return inputs_.cols(); }
  Index Terms() const override { return inputs_.rows(); }
  bool IsStochastic() const override { return true; }
  double Evaluate(const Vector& x, Vector* gradient) const override {
    *gradient = inputs_.transpose() * (inputs_ * x - outputs_);
    return (inputs_ * x - outputs_).squaredNorm() / 2;
  }
  double EvaluateTerms(const Vector& x, std::span<const Index> terms,
                       Vector* gradient) const override {
    double value = 0;
    for (const Index row : terms) {
      const double error = inputs_.row(row).dot(x) - outputs_[row];
      *gradient += error * inputs_.row(row).transpose();
      value += error * error / 2;
    }
    return value;
  }
  std::optional<Score> ScoreHeldOut(const Vector& x) const override {
    return Score{.loss = (x - Vector{{1, 0.5}}).norm()};
  }

 private:
  Matrix inputs_;
  Vector outputs_;
};

std::unique_ptr<Objective> LineAt(int site) { return std::make_unique<StochasticLine>(site); }

}  // namespace

std::vector<ExampleAnalysis> ExampleAnalyses() {
  const std::string terms = " ~ a + b + arm";
  std::vector<ExampleAnalysis> all = {
      OfTables("linear", {.model = "linear", .formula = "y" + terms}),
      OfTables("robust_term_tests", {.model = "logistic",
                                     .formula = "event" + terms,
                                     .errors = "robust",
                                     .term_tests = true}),
      OfTables(
          "per_site_validation",
          {.model = "logistic", .formula = "event ~ a", .per_site = true, .validate = "sites"}),
      OfTables("final_hessian",
               {.model = "logistic", .formula = "event ~ a + b", .hessian = "bfgs"}),
      OfTables("round_budget", {.model = "poisson", .formula = "count" + terms, .rounds = 8}),
      OfTables("round_limit",
               {.model = "negative-binomial", .formula = "count" + terms, .max_rounds = 6}),
      OfTables("negative_binomial", {.model = "negative-binomial", .formula = "count" + terms}),
      OfTables("mixed", {.model = "linear", .formula = "y ~ a + b + (1 | cluster)"}),
      OfTables("spline", {.model = "linear", .formula = "y ~ ns(a, df = 3) + b"}),
      OfTables("lasso", {.model = "logistic", .formula = "event" + terms, .l1 = 0.03}),
      OfTables("ordinal", {.model = "ordinal", .formula = "grade ~ a + b"}),
      OfTables("clustered_cox",
               {.model = "cox", .formula = "Surv(time, event) ~ a + b", .cluster = "cluster"}),
      OfTables("describe", {.model = "describe", .formula = "~ a + arm"}),
      OfTables("kaplan_meier",
               {.model = "kaplan-meier", .formula = "Surv(time, event) ~ arm", .time_step = 2}),
      OfTables("masked",
               {.model = "poisson", .formula = "count ~ a + b", .secure_aggregation = true}),
      OfObjectives("custom", {}, SoftplusAt),
      OfObjectives("custom_bfgs", {.hessian = "bfgs"}, SoftplusAt),
      OfObjectives("custom_trust_region", {}, Overdamped),
      OfObjectives("custom_round_limit", {.max_rounds = 6}, Overdamped),
      OfObjectives("custom_nonconvex", {}, Sensor),
      OfObjectives("custom_private_bounds", {.tolerance = 1e-4}, PrivatelyBounded),
      OfObjectives("custom_coupled", {}, Generator),
      OfObjectives("training", {.rounds = 8}, LineAt),
      OfObjectives("training_fedavg", {.algorithm = "fedavg", .rounds = 8}, LineAt)};
  for (ExampleAnalysis& each : all) {
    each.job.agents = kExampleSites;
    each.job.fail_fast = each.job.deadline_given = true;
  }
  return all;
}

}  // namespace flexaladin::test
