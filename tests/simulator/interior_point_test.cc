// The interior-point method under faults, on a grid and on objectives with constraints.

#include <gtest/gtest.h>

#include <cmath>

#include "client/grid/regions.h"
#include "client/models/table_workload.h"
#include "client/nonlinear/nonlinear_site.h"
#include "server/hub/single_job_hub.h"
#include "server/job/site_results.h"
#include "tests/support/checks.h"
#include "tests/support/custom_run.h"

namespace flexaladin::test {
namespace {

// tests/e2e/test_power_flow.py finds this by SciPy, with a model of its own.
constexpr double kExampleCost = 13149.6897;

Sites AreasOfExample(double load = 1, bool share_solution = true) {
  Grid grid = std::get<Grid>(ReadDataset(EXAMPLES "/grid/three_areas.m", {}).value());
  for (Grid::Bus& bus : grid.buses) bus.demand *= load;
  Sites sites;
  const std::vector<SitePart> areas = SplitGridBy(grid, "area").value();
  for (const SitePart& area : areas) {
    sites.Add(area.name, MakeTableWorkload(Dataset(grid.Select(area.rows)),
                                           {.share_solution = share_solution}, area.name));
  }
  return sites;
}

absl::StatusOr<v1::Result> SolveExample(const Faults& faults, double load = 1) {
  return Simulate({.model = "opf", .agents = 3, .seed = faults.seed}, AreasOfExample(load).list,
                  faults);
}

void ExpectOptimum(const absl::StatusOr<v1::Result>& result, uint32_t most_rounds) {
  ASSERT_TRUE(result.ok()) << result.status();
  EXPECT_EQ(result->status(), "converged");
  EXPECT_NEAR(result->objective() / kExampleCost, 1, 1e-6);
  EXPECT_LE(result->rounds(), most_rounds);
}

TEST(InteriorPoint, ReachesThePooledCostInFewRoundsAlsoUnderLoss) {
  ExpectOptimum(SolveExample({}), 25);
  for (uint64_t seed = 1; seed <= 4; ++seed)
    ExpectOptimum(SolveExample({.seed = seed, .loss = 0.3}), 50);
}

TEST(InteriorPoint, RestartsCostOnlySomeRounds) {
  for (uint64_t seed = 1; seed <= 3; ++seed) {
    SCOPED_TRACE(seed);
    const absl::StatusOr<v1::Result> crashed = SolveExample({.seed = seed, .site_restarts = 0.1});
    uint32_t crashes = 0;
    for (const v1::Result::Site& site : crashed.value().sites()) crashes += site.disconnects();
    EXPECT_GT(crashes, 0);
    ExpectOptimum(crashed, 20 + 4 * crashes);
    ExpectOptimum(SolveExample({.seed = seed, .coordinator_restarts = 0.05}), 50);
  }
}

TEST(InteriorPoint, FinishesOnceRandomFaultsStop) {
  for (uint64_t seed = 1; seed <= 6; ++seed) {
    SCOPED_TRACE(seed);
    ExpectOptimum(SolveExample(Faults::Random(seed, JobOptions().deadline)), 200);
  }
}

TEST(InteriorPoint, DiagnosesAnOverloadedGridAlsoUnderFaults) {
  for (const Faults& faults : {Faults{}, Faults{.loss = 0.3, .coordinator_restarts = 0.01}}) {
    const v1::Result result = SolveExample(faults, /*load=*/1.6).value();
    EXPECT_EQ(result.status(), "infeasible");
    EXPECT_TRUE(Mentions(result.DebugString(),
                         {"real power at bus", "the upper bound of", "generator 5 at bus 31"}));
    EXPECT_FALSE(result.has_grid());
    const v1::Result told = SiteResults(result).For("area2");
    EXPECT_FALSE(told.conflicts().empty());
    EXPECT_FALSE(Mentions(told.DebugString(), {"generator 5 at bus 31"}));
  }
}

TEST(InteriorPoint, ConvergedNeedsAFreshAnswerFromEverySite) {
  Sites sites = AreasOfExample();
  std::vector<v1::NonlinearRequest::Action> last(3);
  for (size_t k = 0; k < 3; ++k) {
    sites.list[k].tap = [&last, k](const v1::CoordinatorMessage& message, const auto& /*replies*/) {
      if (message.has_request()) last[k] = message.request().nonlinear().action();
    };
  }
  const v1::Result result =
      Simulate({.model = "opf", .agents = 3}, sites.list, {.loss = 0.3}).value();
  EXPECT_EQ(result.status(), "converged");
  EXPECT_EQ(last, std::vector(3, v1::NonlinearRequest::ACTION_CONCLUDE));
}

TEST(InteriorPoint, ARegionsInnerValuesStayWithItUnlessItSharesThem) {
  Sites sites = AreasOfExample(1, /*share_solution=*/false);
  std::string sent;
  sites.list[1].tap = [&](const v1::CoordinatorMessage& /*message*/, const auto& replies) {
    for (const ClearedMessage& reply : replies) sent += reply->DebugString();
  };
  const v1::Result result = Simulate({.model = "opf", .agents = 3}, sites.list, {}).value();
  EXPECT_TRUE(Mentions(sent, {"voltage 21", "conclusion"}));
  EXPECT_FALSE(Mentions(sent, {"voltage 22"}) || Mentions(sent, {"buses"}));
  EXPECT_FALSE(result.has_grid());
  EXPECT_TRUE(Mentions(sites.list[1].workload->Render(SiteResults(result).For("area2")).value(),
                       {"\"bus\": 22", "\"price\""}));
}

// |x - target|^2 on the unit circle.
class OnCircle final : public ConstrainedObjective {
 public:
  explicit OnCircle(Vector its_target) : target(std::move(its_target)) {}

  Index Dimension() const override { return 2; }
  Vector InitialPoint() const override { return start; }
  double Evaluate(const Vector& x, Vector* gradient) const override {
    *gradient = 2 * (x - target);
    return (x - target).squaredNorm();
  }
  Bounds ConstraintBounds() const override { return {Vector::Ones(1), Vector::Ones(1)}; }
  Vector Constraints(const Vector& x, SparseMatrix* jacobian) const override {
    *jacobian = Matrix(2 * x.transpose()).sparseView();
    return Vector::Constant(1, x.squaredNorm());
  }

  Vector target;
  Vector start = Vector{{0.3, -0.9}};
};

TEST(InteriorPoint, SitesMayRepeatAConstraintAndMixWithPlainObjectives) {
  CustomRun run;
  run.Add<OnCircle>(Vector{{3, 1}});
  run.Add<OnCircle>(Vector{{0, 2}});
  run.Add<Quadratic>(Curvature::Scalar(2, 2), Vector{{0, 1}});
  const v1::Result result = run.Run().value();
  EXPECT_EQ(result.status(), "converged");
  EXPECT_EQ(result.algorithm(), "interior-point");
  EXPECT_LT((Estimates(result) - Vector{{0.6, 0.8}}).norm(), 1e-6);

  run.MakeOlder(3);
  EXPECT_TRUE(FailsWith(run.Run().status(), {"'s12' cannot follow the interior-point method"}));
}

TEST(InteriorPoint, ASiteHearsOfAStepWhoseRequestsItMissedButNotOfOneBeforeItsRestart) {
  const auto steps_told = [](uint64_t previous_solution) {
    const OnCircle objective(Vector{{3, 1}});
    std::vector<uint32_t> told;
    NonlinearSite site(&objective,
                       {.on_step = [&](const v1::ControlStep& step, const LocalSolution&) {
                         told.push_back(step.step());
                         return absl::OkStatus();
                       }});
    v1::NonlinearRequest request;
    request.set_action(v1::NonlinearRequest::ACTION_START);
    request.set_objective_weight(1);
    request.set_least_barrier(1e-9);
    request.mutable_previous_step()->set_step(1);
    request.set_previous_solution(previous_solution);
    for (const uint64_t id : {8, 9}) EXPECT_TRUE(site.Answer(id, request).ok());
    return told;
  };
  EXPECT_EQ(steps_told(0), std::vector<uint32_t>{1});
  EXPECT_TRUE(steps_told(7).empty());
}

TEST(InteriorPoint, AStepEndsAtItsDeadlineWithTheBestIterateSoFar) {
  const auto run = [](absl::Duration step_deadline) {
    OnCircle moving(Vector{{3, 1}});
    const Quadratic plain(Curvature::Scalar(2, 2), Vector{{0, 1}});
    std::vector<Vector> solutions;
    NonlinearSite site(&moving, {.on_step = [&](const v1::ControlStep&, const LocalSolution& own) {
      solutions.push_back(moving.start = own.point);
      moving.target[1] += 0.1;
      return absl::OkStatus();
    }});
    Sites sites;
    sites.Add("moving", MakeCustomWorkload(&moving, &site));
    sites.Add("plain", MakeCustomWorkload(&plain));
    const JobOptions job{
        .model = "custom", .agents = 2, .steps = 11, .step_deadline = step_deadline};
    const v1::Result result =
        Simulate(job, sites.list, {.loss = 0.2, .delay = absl::Milliseconds(10)}).value();
    EXPECT_EQ(result.status(), "finished");
    EXPECT_EQ(solutions.size(), 10);
    EXPECT_EQ(result.steps_size(), 11);
    return std::pair(result, solutions.back());
  };
  const Vector optimum = Vector{{3, 2.9}}.normalized();
  const auto [patient, exact] = run(absl::ZeroDuration());
  EXPECT_TRUE(patient.warnings().empty());
  EXPECT_LT((exact - optimum).norm(), 1e-6);

  const auto [hurried, rough] = run(absl::Milliseconds(100));
  EXPECT_EQ(hurried.steps(0).status(), "deadline");
  EXPECT_TRUE(Mentions(hurried.warnings(0), {"of 11 steps did not converge"}));
  for (const v1::ControlStep& step : hurried.steps()) EXPECT_LE(step.seconds(), 0.1 + 1e-9);
  EXPECT_LT((rough - optimum).norm(), 0.1);
}

}  // namespace
}  // namespace flexaladin::test
