#include "client/rules/whole_columns.h"

#include <algorithm>
#include <map>
#include <string>
#include <utility>

#include "absl/container/flat_hash_map.h"
#include "client/rules/identifiers.h"
#include "client/table/column.h"
#include "common/net/protocol.h"
#include "common/statistic/withholding.h"

namespace flexaladin::client {

namespace {

bool CanShowIdentifier(const Table& table, const BoundVariable& bound) {
  if (!bound.derived) return LooksLikeIdentifier(table, bound.column);
  return std::ranges::any_of(bound.derived->expression().VerbatimNames(), [&](int name) {
    const std::optional<size_t> column = bound.derived->ColumnOf(name);
    return column && LooksLikeIdentifier(table, *column);
  });
}

struct ValueCounts {
  int rows = 0;
  // The counts of the first three values only.
  std::map<std::string, int> by_spelling;
  ValueLabels labels;
  // The labels of the column that the values come from, or null.
  const ValueLabels* all_labels = nullptr;
};

ValueCounts CountValues(const Table& table, const BoundVariable& bound) {
  ValueCounts counts;
  for (size_t row = 0; row < table.rows(); ++row) {
    const Value value = bound.At(table, row);
    if (!value.known()) continue;
    ++counts.rows;
    if (counts.by_spelling.size() > 2) continue;
    ++counts.by_spelling[Spell(value)];
    counts.all_labels = value.labels;
    value.AddLabelTo(&counts.labels);
  }
  return counts;
}

}  // namespace

void WithholdLabels(const Table& table, const SiteRules& rules, v1::Reading::Column* column) {
  constexpr int kMostLabels = 40;
  auto& labels = *column->mutable_labels();
  if (labels.empty()) return;
  const absl::StatusOr<size_t> index = table.FindColumn(column->name());
  if (!index.ok() || labels.size() > kMostLabels || std::cmp_less(table.rows(), rules.min_rows) ||
      LooksLikeIdentifier(table, *index)) {
    return labels.Clear();
  }
  if (!rules.strict) return;
  absl::flat_hash_map<absl::string_view, int> rows;
  for (size_t row = 0; row < table.rows(); ++row) ++rows[table.cell(row, *index)];
  const auto is_rare = [&](const v1::ValueLabel& each) {
    const auto found = rows.find(each.code());
    return found == rows.end() || found->second < kLeastCell;
  };
  labels.erase(std::remove_if(labels.begin(), labels.end(), is_rare), labels.end());
}

std::optional<v1::Reading::EventValues> TellEventValues(const Table& table, const SiteRules& rules,
                                                        const BoundVariable& event) {
  ValueCounts counts = CountValues(table, event);
  const size_t distinct = counts.by_spelling.size();
  // Under strict rules, even that there is only one value would tell that no row has the other.
  if (counts.rows < rules.min_rows || (rules.strict && distinct != 2) ||
      CanShowIdentifier(table, event))
    return std::nullopt;
  v1::Reading::EventValues values;
  values.set_more(distinct > 2);
  if (values.more()) return values;
  for (const auto& [spelling, rows] : counts.by_spelling) {
    if ((rules.strict && rows < kLeastCell) || spelling.size() > kMaxLevelBytes)
      return std::nullopt;
    values.add_spellings(spelling);
  }
  // Two labels say what the other value would be.
  if (distinct == 1 && counts.labels.size() == 1 && counts.all_labels != nullptr &&
      counts.all_labels->size() == 2) {
    counts.labels = *counts.all_labels;
    values.clear_spellings();
    for (const auto& [code, label] : counts.labels) values.add_spellings(label);
  }
  EncodeLabels(counts.labels, values.mutable_labels());
  return values;
}

}  // namespace flexaladin::client
