// MATPOWER cases, and a region's part of optimal power flow.

#include <gtest/gtest.h>

#include <complex>
#include <numbers>

#include "absl/strings/str_replace.h"
#include "client/grid/matpower.h"
#include "client/grid/power_flow.h"
#include "client/grid/regions.h"
#include "client/table/dataset.h"
#include "common/util/files.h"
#include "flexaladin/derivative_check.h"
#include "tests/support/checks.h"
#include "tests/support/problems.h"

namespace flexaladin::test {
namespace {

using Edits = std::vector<std::pair<std::string, std::string>>;

absl::StatusOr<Grid> ExampleGrid(const Edits& edits = {}) {
  const std::string text = ReadFile(EXAMPLES "/grid/three_areas.m").value();
  for (const auto& [old_text, new_text] : edits) EXPECT_TRUE(Mentions(text, {old_text}));
  absl::StatusOr<Dataset> data = ParseDataset(absl::StrReplaceAll(text, edits), "case.m", {});
  if (!data.ok()) return data.status();
  return std::get<Grid>(*std::move(data));
}

// The cost and every constraint at an uneven point, which any change to the grid would alter.
Vector Signature(const Grid& grid) {
  const PowerFlow model(&grid, 0);
  const Vector x = model.InitialPoint() + 0.05 * Random(1).Normal(model.Dimension());
  Vector gradient = Vector::Zero(x.size());
  SparseMatrix jacobian(model.ConstraintBounds().lower.size(), x.size());
  Vector all(jacobian.rows() + 1);
  all << model.Constraints(x, &jacobian), model.Evaluate(x, &gradient);
  return all;
}

TEST(Matpower, LeavesOutWhatIsOutOfService) {
  const Grid grid = ExampleGrid().value();
  EXPECT_EQ(grid.buses.size(), 12);
  EXPECT_EQ(grid.generators.size(), 5);
  EXPECT_EQ(grid.branches.size(), 14);
  EXPECT_EQ(grid.branches.back().row, 16);
  EXPECT_TRUE(std::isinf(grid.branches[3].rating) && std::isinf(grid.branches[3].most_angle));
  EXPECT_DOUBLE_EQ(grid.generators[2].real.cost.At(125), 4260);
  EXPECT_DOUBLE_EQ(grid.generators[0].real.cost.At(100), 1640);
  EXPECT_TRUE(grid.warnings.empty());
}

TEST(Matpower, ReadsACaseHoweverItIsSpelt) {
  const Vector expected = Signature(ExampleGrid().value());
  for (const Edits& edits : std::vector<Edits>{
           {{"\n", "\r\n"},
            {"function",
             "\xEF\xBB\xBF"
             "function"}},
           {{"\n", "\r"}},
           {{"\t1\t", ", 1,"}},
           {{";\n", "\n"}},
           {{";\n\t", "; "}},
           {{"mpc.", "s."}, {"%", "#"}},
           {{"mpc.", ""}},
           {{"\t0.008\t", " ... it goes on\n +8D-3 "}, {"\t220\t", "\t2.2e+02\t"}},
           {{
               "mpc.gen =",
               "%{\nmpc.baseMVA = 1;\n%}\nmpc.gen=",
           }},
           {{"mpc.gencost", "mpc.bus_name = {'it''s % {'; \"Z\xFCrich ];\"};\nmpc.gencost"}},
           {{"\t47\t0\t0\t0\t0\t0;", "\t47\t0; % short"}},
       }) {
    const absl::StatusOr<Grid> grid = ExampleGrid(edits);
    ASSERT_TRUE(grid.ok()) << edits[0].second << ": " << grid.status();
    EXPECT_EQ(Signature(*grid), expected) << edits[0].second;
  }
}

TEST(Matpower, NamesTheLineAndColumnOfAMistake) {
  const auto fails = [](const std::string& from, const std::string& to, absl::string_view text) {
    EXPECT_TRUE(FailsWith(ExampleGrid({{from, to}}).status(), {"case.m", text}));
  };
  fails("12\t1\t40\t12", "12\t1\t4O\t12", "line 11, column 3 of 'bus': it is not a number");
  fails("12\t1\t40\t12", "12\t1\tNaN\t12", "line 11, column 3 of 'bus': it must be finite");
  fails("12\t1\t40\t12", "12\t1\t40", "line 11: this row of 'bus' has 12 numbers");
  fails("12\t1\t40\t12", "11\t1\t40\t12", "line 11, column 1 of 'bus': an earlier bus");
  fails("320\t40;", "320\t400;", "line 27, column 10 of 'gen': this lower limit");
  fails("\t13\t0\t0\t70", "\t99\t0\t0\t70", "line 28, column 1 of 'gen': 'bus' has no such bus");
  fails("0.008\t0.052", "0\t0", "line 37, column 4 of 'branch': a branch needs an impedance");
  fails("160\t5660", "160\t3000", "line 59, column 10 of 'gencost': the cost must be convex");
  fails("\t2\t47", "\t9\t47", "line 60, column 4 of 'gencost'");
  fails("\t2\t0\t0\t2\t47\t0\t0\t0\t0\t0;\n", "", "'gencost' has 5 rows");
  fails("mpc.gencost", "mpc.costs", "has no 'gencost'");
  fails("5\t0\t0\t0\t0;\n];", "5\t0\t0\t0\t0;\n", "line 56: 'gencost' has no closing bracket");
  fails("mpc.gen =", "mpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;\nmpc.gen =", "line 26 is MATLAB code");
  fails("baseMVA = 100", "baseMVA = 100 * 2", "line 6 is MATLAB code");
  fails("mpc.gen =", "mpc.A = [1 2];\nmpc.gen =", "of the user's own (A) are not supported");
}

TEST(Matpower, WarnsOfWhatItLeavesOutOrAdds) {
  const Grid grid =
      ExampleGrid({{"11\t3\t0", "11\t2\t0"}, {"mpc.gen =", "mpc.dcline = [11 31 1];\nmpc.gen ="}})
          .value();
  ASSERT_EQ(grid.warnings.size(), 2);
  EXPECT_TRUE(Mentions(grid.warnings[0], {"DC lines are left out"}));
  EXPECT_TRUE(Mentions(grid.warnings[1], {"1 island without a reference bus"}));
}

TEST(BranchEnd, GivesTheFlowOfTheCircuit) {
  using Complex = std::complex<double>;
  const Grid::Branch branch{
      .resistance = 0.02, .reactance = 0.1, .charging = 0.3, .tap = 0.95, .shift = 7};
  const Complex from = std::polar(1.04, 0.2);
  const Complex to = std::polar(0.97, -0.1);
  // The ideal transformer passes power unchanged.
  const Complex inner = from / std::polar(0.95, 7 * std::numbers::pi / 180);
  const auto into = [](Complex near, Complex far) {
    return near * std::conj((near - far) / Complex(0.02, 0.1) + near * Complex(0, 0.15));
  };
  EXPECT_LT(
      std::abs(BranchEnd(branch, true).FlowAt({0.2, 1.04, -0.1, 0.97}).power - into(inner, to)),
      1e-12);
  EXPECT_LT(
      std::abs(BranchEnd(branch, false).FlowAt({-0.1, 0.97, 0.2, 1.04}).power - into(to, inner)),
      1e-12);
}

TEST(PowerFlow, HasTheDerivativesOfItsFunctions) {
  const Grid whole = ExampleGrid().value();
  const std::vector<SitePart> areas = SplitGridBy(whole, "area").value();
  for (const SitePart& part : areas) {
    const Grid region = whole.Select(part.rows);
    const PowerFlow model(&region, 0);
    const Vector x = model.InitialPoint() + 0.01 * Random(2).Normal(model.Dimension());
    EXPECT_EQ(CheckDerivatives(model, x), absl::OkStatus());
  }
}

TEST(Regions, GiveEveryBusToOneSiteAndEverySiteABus) {
  const Grid grid = ExampleGrid().value();
  for (int sites = 1; sites <= 12; ++sites) {
    std::vector<int> holders(grid.rows());
    const std::vector<SitePart> parts = SplitGridEvenly(grid, sites).value();
    EXPECT_EQ(parts.size(), sites);
    for (const SitePart& part : parts) {
      EXPECT_FALSE(part.rows.empty());
      for (const size_t place : part.rows) ++holders[place];
    }
    EXPECT_EQ(holders, std::vector<int>(grid.rows(), 1));
  }
  EXPECT_TRUE(FailsWith(SplitGridEvenly(grid, 13).status(), {"--sites is 13", "12 buses"}));
  EXPECT_EQ(SplitGridBy(grid, "zone")->size(), 2);
  EXPECT_TRUE(FailsWith(
      SplitGridBy(ExampleGrid({{"24\t31\t0.021", "24\t39\t0.021"}}).value(), "area").status(),
      {"line 52: 'bus' has no bus 39"}));
}

}  // namespace
}  // namespace flexaladin::test
