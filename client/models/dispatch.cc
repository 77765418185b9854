#include "client/models/dispatch.h"

#include <algorithm>
#include <numeric>
#include <utility>
#include <vector>

#include "client/table/numbers.h"
#include "common/util/csv_writer.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::client {

absl::StatusOr<Dispatch> Dispatch::FromTable(const Table& table) {
  if (table.rows() == 0) return Invalid(table.source(), " lists no generators");
  std::vector<size_t> rows(table.rows());
  std::iota(rows.begin(), rows.end(), 0);
  Dispatch site;
  for (const auto& [name, target] :
       {std::pair{"pmin", &site.limits_.lower}, std::pair{"pmax", &site.limits_.upper},
        std::pair{"c2", &site.c2_}, std::pair{"c1", &site.c1_}, std::pair{"c0", &site.c0_}}) {
    ASSIGN_OR_RETURN(const size_t column, table.FindColumn(name));
    ASSIGN_OR_RETURN(*target, ReadNumbers(table, rows, column, "a generator needs a number here"));
  }
  for (Index j = 0; j < site.Dimension(); ++j) {
    if (site.limits_.lower[j] > site.limits_.upper[j]) {
      return table.CellError(j, *table.FindColumn("pmin"), "it is above pmax");
    }
    if (site.c2_[j] < 0)
      return table.CellError(j, *table.FindColumn("c2"), "it must not be negative");
  }
  return site;
}

double Dispatch::Evaluate(const Vector& x, Vector* gradient) const {
  *gradient = 2 * c2_.cwiseProduct(x) + c1_;
  return (c2_.cwiseProduct(x) + c1_).dot(x) + c0_.sum();
}

std::optional<Curvature> Dispatch::Hessian(const Vector& /*x*/) const {
  return Curvature::Diagonal(2 * c2_);
}

std::optional<Coupling> Dispatch::GetCoupling() const {
  return Coupling{Matrix::Ones(1, Dimension()), Vector::Zero(1)};
}

absl::StatusOr<std::string> Dispatch::Schedule(const Table& table, const v1::Result& result) const {
  if (result.solution_size() != Dimension()) return Failed("the result has no schedule");
  RETURN_IF_ERROR(table.Load(table.EveryColumn()));
  CsvWriter csv;
  for (const std::string& name : table.columns()) csv.Text(name);
  csv.Text("output").Text("cost").EndRow();
  for (int j = 0; j < Dimension(); ++j) {
    for (size_t column = 0; column < table.columns().size(); ++column)
      csv.Text(table.cell(j, column));
    const double p = std::clamp(result.solution(j), limits_.lower[j], limits_.upper[j]);
    csv.Number(p).Number((c2_[j] * p + c1_[j]) * p + c0_[j]).EndRow();
  }
  return csv.Take();
}

}  // namespace flexaladin::client
