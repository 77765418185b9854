// Couplings and bounds, in the coordinator's step and kept private.

#include <gtest/gtest.h>

#include <array>
#include <cmath>

#include "client/agent/responder.h"
#include "server/job/site_results.h"
#include "tests/support/checks.h"
#include "tests/support/custom_run.h"
#include "tests/support/described.h"

namespace flexaladin::test {
namespace {

// Costs linear'x + quadratic |x|^2, with gradients alone.
Description Costs(const Vector& linear, double quadratic, Bounds bounds, Coupling coupling) {
  return {.evaluate =
              [=](const Vector& x, Vector* gradient) {
                *gradient = linear + 2 * quadratic * x;
                return linear.dot(x) + quadratic * x.squaredNorm();
              },
          .start = Vector::Zero(linear.size()),
          .bounds = std::move(bounds),
          .coupling = std::move(coupling)};
}

absl::StatusOr<v1::Result> Couple(const std::vector<Description>& parts, const JobOptions& job = {},
                                  const Faults& faults = {}) {
  CustomRun run;
  for (const Description& part : parts) run.Add<Described>(part);
  return run.Run(job, faults);
}

// The five-bus system of Li and Bo (2010) as a DC power flow, where a megawatt is `unit`. Each
// generator is a site, and so is the grid, whose parameters are five angles and six flows.
std::vector<Description> FiveBuses(double unit) {
  constexpr std::array<std::array<double, 3>, 5> kBusLimitCost = {
      {{0, 40, 14}, {0, 170, 15}, {2, 520, 30}, {3, 200, 40}, {4, 600, 10}}};
  constexpr std::array<std::array<double, 4>, 6> kFromToReactanceLimit = {{{0, 1, 0.0281, 400},
                                                                           {0, 3, 0.0304, INFINITY},
                                                                           {0, 4, 0.0064, 1e20},
                                                                           {1, 2, 0.0108, INFINITY},
                                                                           {2, 3, 0.0297, INFINITY},
                                                                           {3, 4, 0.0297, 240}}};
  std::vector<Description> parts;
  parts.reserve(kBusLimitCost.size() + 1);
  for (const auto& [bus, limit, cost] : kBusLimitCost) {
    parts.push_back(Costs(Vector::Constant(1, cost / unit), 0,
                          {Vector::Zero(1), Vector::Constant(1, limit * unit)},
                          {Vector::Unit(11, static_cast<Index>(bus)), Vector::Zero(11)}));
  }
  Coupling grid{Matrix::Zero(11, 11), unit * Vector{{0, 300, 300, 400, 0, 0, 0, 0, 0, 0, 0}}};
  Vector limits = Vector::Constant(11, INFINITY);
  limits[3] = 0;
  Index line = 5;
  for (const auto& [from, to, reactance, limit] : kFromToReactanceLimit) {
    for (const auto& [bus, sign] : {std::pair{static_cast<Index>(from), -1}, {to, 1}}) {
      grid.matrix(bus, line) = sign;
      grid.matrix(line, bus) = sign * 100 * unit / reactance;
    }
    grid.matrix(line, line) = 1;
    limits[line++] = limit * unit;
  }
  parts.push_back(Costs(Vector::Zero(11), 0, {-limits, limits}, grid));
  return parts;
}

TEST(BoundsInTheStep, APowerFlowHasItsPublishedPricesInAnyUnitAndThroughFaults) {
  const Vector published{{16.98, 26.38, 30, 39.94, 10}};
  uint64_t seed = 0;
  for (const double unit : {1e-3, 1.0, 1e6}) {
    for (const bool faulty : {false, true, true, true}) {
      const v1::Result result =
          Couple(FiveBuses(unit), {},
                 faulty ? Faults::Random(++seed, JobOptions().deadline) : Faults())
              .value();
      ASSERT_EQ(result.status(), "converged");
      EXPECT_TRUE(faulty || result.rounds() <= 4) << result.rounds();
      for (int bus = 0; bus < 5; ++bus)
        EXPECT_NEAR(result.prices(bus) * unit, published[bus], 0.005);
      EXPECT_EQ(result.coefficients(1).estimate(), 170 * unit);
      EXPECT_EQ(result.coefficients(3).estimate(), 0);
      EXPECT_EQ(result.coefficients(15).estimate(), -240 * unit);
    }
  }
}

// Two vehicles, each of which needs 5 in three hours that cost 1, 2 and 3, at up to 3 an hour each
// and `capacity` together.
std::vector<Description> TwoVehicles(double unit, double wear, double capacity) {
  std::vector<Description> parts;
  for (const Index own : {3, 4}) {
    Coupling rows{Matrix::Identity(5, 3), Vector::Zero(5), {true, true, true, false, false}};
    rows.matrix.row(own).setOnes();
    rows.share.head(3).setConstant(capacity / 2 * unit);
    rows.share[own] = 5 * unit;
    parts.push_back(Costs(Vector{{1, 2, 3}} / unit, wear / (unit * unit),
                          {Vector::Zero(3), Vector::Constant(3, 3 * unit)}, rows));
    parts.back().names = {"22:00", "23:00", "00:00"};
  }
  return parts;
}

TEST(Inequalities, BindOnlyWhereTheyMustWithSharedOrPrivateBounds) {
  for (const double unit : {1e-6, 1.0, 1e6}) {
    for (const bool secret : {false, true}) {
      SCOPED_TRACE(testing::Message() << unit << (secret ? ", private" : ", shared"));
      std::vector<Description> parts = TwoVehicles(unit, 0.1, 5);
      parts[1].private_bounds = secret;
      const v1::Result result = Couple(parts).value();
      ASSERT_EQ(result.status(), "converged");
      EXPECT_EQ(result.hessian(), secret ? "constant" : "differences");
      const Vector power = Estimates(result) / unit;
      EXPECT_TRUE(power.isApprox(Vector{{2.5, 2.5, 0, 2.5, 2.5, 0}}, 1e-5)) << power;
      EXPECT_GE(power.minCoeff(), 0);
      EXPECT_NEAR((result.prices(0) - result.prices(1)) * unit, -1, 1e-5);
      EXPECT_EQ(result.prices(2), 0);
      EXPECT_EQ(result.coefficients(4).name(), "s11:23:00");
      EXPECT_EQ(SiteResults(result).For("s11").solution_size(), 3);
    }
  }
}

TEST(BoundsInTheStep, TiedCostsTakeNoLonger) {
  const v1::Result result = Couple(TwoVehicles(1, 0, 4)).value();
  EXPECT_EQ(result.status(), "converged");
  EXPECT_NEAR(result.objective(), 4 * 1 + 4 * 2 + 2 * 3, 1e-12);
  EXPECT_LE(result.rounds(), 4U);
}

TEST(BoundsInTheStep, RowsThatCannotBeMetAreNamedBeforeAnyRound) {
  EXPECT_TRUE(FailsWith(Couple(TwoVehicles(1, 0.1, 3)).status(), {"rows 1, 2, 3, 4, 5", "bounds"}));
}

TEST(BoundsInTheStep, ACostThatFallsForEverIsUnbounded) {
  const Bounds open{Vector::Zero(1), Vector::Constant(1, INFINITY)};
  const v1::Result result =
      Couple({Costs(Vector::Constant(1, 2), 0, open, {Matrix::Ones(1, 1), Vector::Zero(1)}),
              Costs(Vector::Constant(1, -3), 0, open, {-Matrix::Ones(1, 1), Vector::Zero(1)})})
          .value();
  EXPECT_EQ(result.status(), "unbounded");
}

// Beside the wall at 0 the curvature is enormous, and Newton's step gains next to nothing.
TEST(BoundsInTheStep, EntropyIsNotStuckAtItsWall) {
  const Vector energies{{0, 5, 2, 20}};
  std::vector<Description> parts;
  for (const Index first : {0, 2}) {
    const auto evaluate = [own = Vector(energies.segment(first, 2))](const Vector& x,
                                                                     Vector* gradient) {
      *gradient = x.array().log() + own.array() + 1;
      return x.dot(*gradient) - x.sum();
    };
    parts.push_back({.evaluate = evaluate,
                     .start = Vector::Constant(2, 0.2),
                     .bounds = Bounds{Vector::Constant(2, 1e-300), Vector::Constant(2, INFINITY)},
                     .coupling = Coupling{Matrix::Ones(1, 2), Vector::Constant(1, 0.5)}});
  }
  const v1::Result result = Couple(parts).value();
  EXPECT_EQ(result.status(), "converged");
  EXPECT_NEAR(result.objective(), -std::log((-energies).array().exp().sum()), 1e-12);
}

TEST(Inequalities, AnAgentRefusesACoordinatorThatWouldTakeThemForEquations) {
  const Described vehicle(TwoVehicles(1, 0.1, 5)[0]);
  const std::unique_ptr<Workload> workload = MakeCustomWorkload(&vehicle);
  Responder responder(workload.get());
  v1::CoordinatorMessage message;
  message.mutable_welcome()->mutable_task()->mutable_custom();
  ASSERT_TRUE(responder.Respond(message).ok());
  message.mutable_setup()->mutable_start()->Resize(3, 0);
  EXPECT_TRUE(FailsWith(responder.Respond(message).status(), {"too old", "inequalities"}));
}

}  // namespace
}  // namespace flexaladin::test
