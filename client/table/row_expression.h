#pragma once

#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "client/table/table.h"
#include "common/job/variable.h"

namespace flexaladin::client {

// A variable's expression, with its names found among a table's columns. It borrows the table.
class RowExpression {
 public:
  // Unless `site` is empty, it is what the name "site" stands for in a table without that column.
  static absl::StatusOr<RowExpression> Bind(const Table* table, const v1::Variable& variable,
                                            const std::string& site);
  static bool IsSiteName(const Table& table, const std::string& name, const std::string& site) {
    return name == "site" && !site.empty() && table.Matches(name).empty();
  }

  Value At(size_t row) const;
  // Whether the row misses any of the cells that it reads.
  bool LacksCell(size_t row) const;

  // The errors for a value that is faulty, and for any other problem with a row's value.
  absl::Status FaultAt(size_t row, const Value& fault) const;
  absl::Status ErrorAt(size_t row, absl::string_view problem) const;

  const Expression& expression() const { return expression_; }
  // The column of one of the expression's names; nothing for the site's, or a prediction.
  std::optional<size_t> ColumnOf(int name) const { return columns_[name]; }
  std::vector<UsedColumn> Columns() const;

 private:
  const Table* table_ = nullptr;
  Expression expression_;
  std::vector<std::optional<size_t>> columns_;
  // For each name, null unless it is a call of predict().
  std::vector<std::shared_ptr<const Table::Prediction>> predictions_;
  std::string label_;
  std::string site_;
};

}  // namespace flexaladin::client
