#include "client/grid/matpower.h"

#include <algorithm>
#include <set>
#include <utility>

#include "client/grid/case_file.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::client {
namespace {

// The columns, counted from 1, under the names that MATPOWER gives them.
namespace matpower {
enum BusColumn { BUS_I = 1, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, VA, BASE_KV, ZONE, VMAX, VMIN };
enum GeneratorColumn { GEN_BUS = 1, PG, QG, QMAX, QMIN, VG, MBASE, GEN_STATUS, PMAX, PMIN };
enum CapabilityColumn { PC1 = 11, PC2, QC1MIN, QC1MAX, QC2MIN, QC2MAX };
enum BranchColumn { F_BUS = 1, T_BUS, BR_R, BR_X, BR_B, RATE_A, TAP = 9, SHIFT, BR_STATUS };
enum AngleColumn { ANGMIN = 12, ANGMAX };
enum CostColumn { MODEL = 1, NCOST = 4, COST };
enum BusType { REF = 3, NONE = 4 };
enum CostModel { PW_LINEAR = 1, POLYNOMIAL };
}  // namespace matpower

// One row of a matrix. A column that it lacks is 0.
class CaseRow {
 public:
  CaseRow(const std::string& source, const char* matrix, const CaseMatrix::Row& row)
      : source_(source), matrix_(matrix), row_(row) {}

  int line() const { return row_.line; }
  int columns() const { return static_cast<int>(row_.numbers.size()); }
  double operator[](int column) const { return column <= columns() ? row_.numbers[column - 1] : 0; }

  absl::Status Require(bool holds, int column, absl::string_view rule) const {
    if (holds) return absl::OkStatus();
    return Invalid(source_, " line ", line(), ", column ", column, " of '", matrix_, "': ", rule);
  }
  absl::Status RequireFinite(std::initializer_list<int> columns) const {
    for (const int column : columns)
      RETURN_IF_ERROR(Require(std::isfinite((*this)[column]), column, "it must be finite"));
    return absl::OkStatus();
  }
  absl::Status RequireRange(int least, int most) const {
    const double low = (*this)[least];
    const double high = (*this)[most];
    return Require(low <= high && low < INFINITY && high > -INFINITY, least,
                   absl::StrCat("this lower limit must be at most the upper one in column ", most));
  }
  absl::StatusOr<uint32_t> BusNumber(int column) const {
    const double number = (*this)[column];
    RETURN_IF_ERROR(Require(number >= 0 && number <= UINT32_MAX && number == std::floor(number),
                            column, "a bus's number must be a whole one"));
    return static_cast<uint32_t>(number);
  }

 private:
  const std::string& source_;
  const char* matrix_;
  const CaseMatrix::Row& row_;
};

absl::StatusOr<Grid::Cost> ReadCost(const CaseRow& row) {
  using namespace matpower;
  const bool piecewise = row[MODEL] == double{PW_LINEAR};
  RETURN_IF_ERROR(row.Require(piecewise || row[MODEL] == double{POLYNOMIAL}, MODEL,
                              "the model must be 1, for piecewise linear, or 2, for a polynomial"));
  const double count = row[NCOST] * (piecewise ? 2 : 1);
  RETURN_IF_ERROR(row.Require(
      count >= 0 && row[NCOST] == std::floor(row[NCOST]) && count <= row.columns() - NCOST, NCOST,
      "the row does not have so many coefficients or points"));
  const int end = COST + static_cast<int>(count);
  for (int column = COST; column < end; ++column) RETURN_IF_ERROR(row.RequireFinite({column}));
  Grid::Cost cost;
  if (!piecewise || count <= 2) {
    for (int column = end - 1; column >= COST + int{piecewise}; --column)
      cost.polynomial.push_back(row[column]);
    return cost;
  }
  for (int column = COST + 2; column < end; column += 2) {
    // Points that were rounded can bend a straight line by this share of its slope.
    constexpr double kRoundedSlope = 1e-3;
    RETURN_IF_ERROR(
        row.Require(row[column] > row[column - 2], column, "the points' outputs must increase"));
    const double slope = (row[column + 1] - row[column - 1]) / (row[column] - row[column - 2]);
    RETURN_IF_ERROR(row.Require(
        cost.lines.empty() || slope >= cost.lines.back().slope - kRoundedSlope * std::abs(slope),
        column + 1, "the cost must be convex, with no segment less steep than the one before"));
    cost.lines.push_back({row[column + 1] - slope * row[column], slope});
  }
  return cost;
}

// The sloped sides of a generator's capability curve, and a dispatchable load's power factor.
absl::Status ReadOutputLimits(const CaseRow& row, Grid::Generator* generator) {
  using namespace matpower;
  RETURN_IF_ERROR(row.RequireFinite({PC1, PC2, QC1MIN, QC1MAX, QC2MIN, QC2MAX}));
  for (const auto& [first, second] : {std::pair{QC1MIN, QC2MIN}, std::pair{QC1MAX, QC2MAX}}) {
    if (row[PC1] == row[PC2] || row[first] == row[second]) continue;
    const double slope = (row[second] - row[first]) / (row[PC2] - row[PC1]);
    const double intercept = row[first] - slope * row[PC1];
    generator->limits.push_back({-slope, 1, first == QC1MIN ? intercept : -INFINITY,
                                 first == QC1MAX ? intercept : INFINITY});
  }
  // A load's one reactive limit gives its power factor. With two, it is taken as a generator.
  if (!(row[PMIN] < 0 && row[PMAX] == 0) || (row[QMIN] == 0) == (row[QMAX] == 0))
    return absl::OkStatus();
  RETURN_IF_ERROR(row.RequireFinite({PMIN, QMIN, QMAX}));
  generator->limits.push_back({-(row[QMIN] + row[QMAX]) / row[PMIN], 1, 0, 0});
  return absl::OkStatus();
}

class CaseReader {
 public:
  CaseReader(std::map<std::string, CaseMatrix> fields, const std::string& source)
      : fields_(std::move(fields)), source_(source), grid_{.source = source} {}

  absl::StatusOr<Grid> Read() {
    ASSIGN_OR_RETURN(const std::vector<CaseRow> base, Rows("baseMVA", 1));
    if (base.size() != 1 || !(base[0][1] > 0 && std::isfinite(base[0][1])))
      return Invalid(source_, ": baseMVA must be one number above 0");
    grid_.base_power = base[0][1];
    for (const char* extension : {"A", "N"}) {
      if (!Has(extension)) continue;
      return Invalid(source_, " line ", fields_[extension].rows[0].line,
                     ": constraints and costs of the user's own (", extension,
                     ") are not supported; write the problem as a custom objective");
    }
    for (const auto& [field, what] :
         {std::pair{"dcline", "DC lines"}, std::pair{"reserves.zones", "reserves"},
          std::pair{"if.map", "interface limits"}}) {
      if (Has(field))
        grid_.warnings.push_back(absl::StrCat("the case's ", what, " are left out, as MATPOWER ",
                                              "leaves them out by default"));
    }
    RETURN_IF_ERROR(ReadBuses());
    RETURN_IF_ERROR(ReadGenerators());
    RETURN_IF_ERROR(ReadBranches());
    grid_.ChooseReferenceBuses();
    return std::move(grid_);
  }

 private:
  bool Has(const std::string& name) const {
    return fields_.contains(name) && !fields_.at(name).rows.empty();
  }

  // A missing number would shift the rest of its row, so rows must be equally long. Only a row of
  // costs says its own length.
  absl::StatusOr<std::vector<CaseRow>> Rows(const char* name, int least_columns) const {
    if (!fields_.contains(name)) return Invalid(source_, " has no '", name, "'");
    std::vector<CaseRow> rows;
    for (const CaseMatrix::Row& each : fields_.at(name).rows) {
      const int columns = rows.emplace_back(source_, name, each).columns();
      const int usual = absl::string_view(name) == "gencost" ? columns : rows.front().columns();
      if (columns >= least_columns && columns == usual) continue;
      return Invalid(source_, " line ", each.line, ": this row of '", name, "' has ",
                     Counted(columns, "number"),
                     columns != usual ? absl::StrCat(", and the first has ", usual)
                                      : absl::StrCat(", and needs at least ", least_columns));
    }
    return rows;
  }

  absl::Status ReadBuses() {
    using namespace matpower;
    ASSIGN_OR_RETURN(const std::vector<CaseRow> rows, Rows("bus", VMIN));
    for (const CaseRow& row : rows) {
      ASSIGN_OR_RETURN(const uint32_t number, row.BusNumber(BUS_I));
      const double type = row[BUS_TYPE];
      RETURN_IF_ERROR(row.Require(type >= 1 && type <= double{NONE} && type == std::floor(type),
                                  BUS_TYPE, "the type must be 1, 2, 3 or 4"));
      RETURN_IF_ERROR(row.Require(in_service_.emplace(number, type != double{NONE}).second, BUS_I,
                                  "an earlier bus has the same number"));
      if (type == double{NONE}) continue;
      RETURN_IF_ERROR(row.RequireFinite({PD, QD, GS, BS, BUS_AREA, VA, ZONE}));
      RETURN_IF_ERROR(row.RequireRange(VMIN, VMAX));
      RETURN_IF_ERROR(row.Require(row[VMAX] > 0, VMAX, "the highest voltage must be above 0"));
      using enum Grid::Bus::Reference;
      grid_.buses.push_back({number, type == double{REF} ? kGiven : kNo, row[VA], row[PD], row[QD],
                             row[GS], row[BS], std::max(row[VMIN], 0.0), row[VMAX], row[BUS_AREA],
                             row[ZONE]});
    }
    return grid_.buses.empty() ? Invalid(source_, " has no bus in service") : absl::OkStatus();
  }

  absl::Status ReadGenerators() {
    using namespace matpower;
    ASSIGN_OR_RETURN(const std::vector<CaseRow> rows, Rows("gen", PMIN));
    if (rows.empty()) return absl::OkStatus();
    if (!Has("gencost"))
      return Invalid(source_, " has no 'gencost', so it is a case for power flow alone");
    ASSIGN_OR_RETURN(const std::vector<CaseRow> costs, Rows("gencost", NCOST));
    if (costs.size() != rows.size() && costs.size() != 2 * rows.size()) {
      return Invalid(source_, " line ", costs[0].line(), ": 'gencost' has ",
                     Counted(costs.size(), "row"), ", and needs one or two for each of the ",
                     rows.size(), " in 'gen'");
    }
    for (size_t k = 0; k < rows.size(); ++k) {
      const CaseRow& row = rows[k];
      RETURN_IF_ERROR(row.RequireFinite({GEN_STATUS}));
      if (row[GEN_STATUS] <= 0) continue;
      ASSIGN_OR_RETURN(const uint32_t bus, row.BusNumber(GEN_BUS));
      RETURN_IF_ERROR(row.Require(in_service_.contains(bus), GEN_BUS, "'bus' has no such bus"));
      if (!in_service_[bus]) continue;
      RETURN_IF_ERROR(row.RequireRange(PMIN, PMAX));
      RETURN_IF_ERROR(row.RequireRange(QMIN, QMAX));
      Grid::Generator generator{
          static_cast<uint32_t>(k + 1), bus, {row[PMIN], row[PMAX]}, {row[QMIN], row[QMAX]}};
      ASSIGN_OR_RETURN(generator.real.cost, ReadCost(costs[k]));
      if (costs.size() > rows.size()) {
        ASSIGN_OR_RETURN(generator.reactive.cost, ReadCost(costs[rows.size() + k]));
      }
      RETURN_IF_ERROR(ReadOutputLimits(row, &generator));
      grid_.generators.push_back(std::move(generator));
    }
    return absl::OkStatus();
  }

  absl::Status ReadBranches() {
    using namespace matpower;
    ASSIGN_OR_RETURN(const std::vector<CaseRow> rows, Rows("branch", BR_STATUS));
    for (size_t k = 0; k < rows.size(); ++k) {
      const CaseRow& row = rows[k];
      RETURN_IF_ERROR(row.RequireFinite({BR_STATUS}));
      if (row[BR_STATUS] <= 0) continue;
      ASSIGN_OR_RETURN(const uint32_t from, row.BusNumber(F_BUS));
      ASSIGN_OR_RETURN(const uint32_t to, row.BusNumber(T_BUS));
      RETURN_IF_ERROR(row.Require(in_service_.contains(from) || in_service_.contains(to), F_BUS,
                                  "'bus' has neither end of this branch"));
      const auto is_isolated = [&](uint32_t bus) {
        return in_service_.contains(bus) && !in_service_[bus];
      };
      if (is_isolated(from) || is_isolated(to)) continue;
      RETURN_IF_ERROR(row.Require(from != to, T_BUS, "the branch must join two buses"));
      RETURN_IF_ERROR(row.RequireFinite({BR_R, BR_X, BR_B, TAP, SHIFT}));
      RETURN_IF_ERROR(row.Require(row[BR_R] != 0 || row[BR_X] != 0, BR_X,
                                  "a branch needs an impedance; merge its buses"));
      RETURN_IF_ERROR(
          row.Require(row[RATE_A] >= 0, RATE_A, "the rating must be 0, for none, or more"));
      RETURN_IF_ERROR(row.RequireRange(ANGMIN, ANGMAX));
      Grid::Branch branch{
          static_cast<uint32_t>(k + 1), row.line(), from, to, row[BR_R], row[BR_X], row[BR_B],
          row[TAP] != 0 ? row[TAP] : 1, row[SHIFT]};
      if (row[RATE_A] > 0) branch.rating = row[RATE_A];
      const bool limits_angle = row[ANGMIN] != 0 || row[ANGMAX] != 0;
      if (limits_angle && row[ANGMIN] > -360) branch.least_angle = row[ANGMIN];
      if (limits_angle && row[ANGMAX] < 360) branch.most_angle = row[ANGMAX];
      grid_.branches.push_back(branch);
    }
    return absl::OkStatus();
  }

  std::map<std::string, CaseMatrix> fields_;
  const std::string& source_;
  Grid grid_;
  // By the number of each listed bus.
  std::map<uint32_t, bool> in_service_;
};

}  // namespace

absl::StatusOr<Grid> ParseMatpower(absl::string_view text, const std::string& source) {
  ASSIGN_OR_RETURN(auto fields, ParseCaseFile(text, source));
  return CaseReader(std::move(fields), source).Read();
}

}  // namespace flexaladin::client
