#include "client/table/split.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>
#include <numeric>
#include <utility>

#include "absl/strings/str_format.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {

absl::StatusOr<std::vector<SiteTable>> SplitByColumn(const Table& table,
                                                     const std::string& column) {
  ASSIGN_OR_RETURN(const size_t index, table.FindColumn(column));
  if (table.rows() == 0) return Invalid(table.source(), " has a header but no rows");
  std::map<absl::string_view, std::vector<size_t>> groups;
  for (size_t row = 0; row < table.rows(); ++row) {
    const absl::string_view name = table.cell(row, index);
    if (IsMissing(name)) return table.CellError(row, index, "the row's site is missing");
    if (const absl::Status valid = CheckSiteName(name); !valid.ok()) {
      return table.CellError(row, index, valid.message());
    }
    groups[name].push_back(row);
  }
  std::vector<SiteTable> sites;
  sites.reserve(groups.size());
  for (const auto& [name, rows] : groups) sites.push_back({std::string(name), table.Select(rows)});
  return sites;
}

absl::StatusOr<std::vector<SiteTable>> SplitEvenly(const Table& table, int count,
                                                   const std::string& sort_by) {
  if (count < 1 || static_cast<size_t>(count) > table.rows()) {
    return Invalid("--sites is ", count, ", but ", table.source(), " has ",
                   Counted(table.rows(), "row"));
  }
  std::vector<size_t> order(table.rows());
  std::iota(order.begin(), order.end(), 0);
  if (!sort_by.empty()) {
    ASSIGN_OR_RETURN(const size_t column, table.FindColumn(sort_by));
    std::vector<std::pair<double, absl::string_view>> keys;
    keys.reserve(order.size());
    for (const size_t row : order) {
      const absl::string_view cell = table.cell(row, column);
      const double number = ParseNumber(cell).value_or(NAN);
      keys.emplace_back(std::isnan(number) ? std::numeric_limits<double>::infinity() : number,
                        std::isnan(number) ? cell : "");
    }
    std::ranges::stable_sort(order, [&](size_t a, size_t b) { return keys[a] < keys[b]; });
  }
  const auto digits = static_cast<int>(std::to_string(count).size());
  const auto boundary = [&](int k) { return order.data() + order.size() * k / count; };
  std::vector<SiteTable> sites;
  sites.reserve(count);
  for (int k = 0; k < count; ++k) {
    sites.push_back({absl::StrFormat("site-%0*d", digits, k + 1),
                     table.Select({boundary(k), boundary(k + 1)})});
  }
  return sites;
}

}  // namespace flexaladin
