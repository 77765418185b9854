#include "client/table/split.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <map>
#include <numeric>
#include <utility>

#include "absl/strings/str_format.h"
#include "common/util/hash.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::client {
namespace {

// The one column, as a table.
absl::StatusOr<Table> ColumnOf(const Dataset& data, const std::string& name) {
  Table only(SourceOf(data), {name});
  if (const Table* const table = std::get_if<Table>(&data)) {
    ASSIGN_OR_RETURN(const size_t column, table->FindColumn(name));
    RETURN_IF_ERROR(table->Load({column}));
    only.notes().columns[0] = table->notes().columns[column];
    for (size_t row = 0; row < table->rows(); ++row)
      only.AddRow(table->line(row), std::array{table->cell(row, column)});
    return only;
  }
  const auto& samples = std::get<Samples>(data);
  if (name != "label")
    return Invalid(samples.source, " has no column ", Quoted(name), "; only 'label'");
  for (size_t row = 0; row < samples.rows(); ++row) {
    only.AddRow(samples.lines[row], std::array<absl::string_view, 1>{Exact(samples.labels[row])});
  }
  return only;
}

void SortBy(const Table& column, std::vector<size_t>* order) {
  std::vector<std::pair<double, absl::string_view>> keys;
  keys.reserve(column.rows());
  for (size_t row = 0; row < column.rows(); ++row) {
    const absl::string_view cell = column.cell(row, 0);
    const double number = ParseNumber(cell).value_or(NAN);
    keys.emplace_back(std::isnan(number) ? std::numeric_limits<double>::infinity() : number,
                      std::isnan(number) ? cell : "");
  }
  std::ranges::stable_sort(*order, [&](size_t a, size_t b) { return keys[a] < keys[b]; });
}

}  // namespace

absl::StatusOr<std::vector<SitePart>> SplitByColumn(const Dataset& data,
                                                    const std::string& column) {
  ASSIGN_OR_RETURN(const Table names, ColumnOf(data, column));
  if (names.rows() == 0) return Invalid(names.source(), " has a header but no rows");
  std::map<absl::string_view, std::vector<size_t>> groups;
  for (size_t row = 0; row < names.rows(); ++row) {
    const absl::string_view name =
        Value{.text = names.cell(row, 0), .labels = names.notes().columns[0].labels.get()}.shown();
    if (names.IsMissing(row, 0)) {
      return names.CellError(row, 0, "the row's site is missing; see also --not-missing");
    }
    if (const absl::Status valid = CheckSiteName(name); !valid.ok()) {
      return names.CellError(row, 0, valid.message());
    }
    groups[name].push_back(row);
  }
  std::vector<SitePart> shares;
  shares.reserve(groups.size());
  for (auto& [name, rows] : groups) shares.push_back({std::string(name), std::move(rows)});
  return shares;
}

absl::StatusOr<std::vector<SitePart>> SplitEvenly(const Dataset& data, const EvenSplit& split) {
  const size_t runs = static_cast<size_t>(split.sites) * split.shards;
  if (runs < 1 || runs > RowsOf(data)) {
    return Invalid("--sites is ", split.sites,
                   split.shards > 1 ? absl::StrCat(" with --shards ", split.shards) : "", ", but ",
                   SourceOf(data), " has ", Counted(RowsOf(data), "row"));
  }
  std::vector<size_t> order(RowsOf(data));
  std::iota(order.begin(), order.end(), 0);
  if (!split.sort_by.empty()) {
    ASSIGN_OR_RETURN(const Table column, ColumnOf(data, split.sort_by));
    SortBy(column, &order);
  }
  std::vector<size_t> deal(runs);
  std::iota(deal.begin(), deal.end(), 0);
  if (split.shards > 1) {
    std::ranges::sort(deal, {}, [&](size_t run) { return Draw("shards", split.seed, "", run); });
  }
  const auto digits = static_cast<int>(std::to_string(split.sites).size());
  const auto boundary = [&](size_t run) { return order.data() + order.size() * run / runs; };
  std::vector<SitePart> shares(split.sites);
  for (size_t k = 0; k < runs; ++k) {
    SitePart& share = shares[k / split.shards];
    share.name = absl::StrFormat("site-%0*d", digits, k / split.shards + 1);
    share.rows.insert(share.rows.end(), boundary(deal[k]), boundary(deal[k] + 1));
  }
  return shares;
}

}  // namespace flexaladin::client
