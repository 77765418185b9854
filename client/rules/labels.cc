#include "client/rules/labels.h"

#include <algorithm>

#include "absl/container/flat_hash_map.h"
#include "client/rules/identifiers.h"

namespace flexaladin {

void WithholdLabels(const Table& table, int least_rows, v1::Reading::Column* column) {
  constexpr int kMostLabels = 40;
  auto& labels = *column->mutable_labels();
  if (labels.empty()) return;
  const absl::StatusOr<size_t> index = table.FindColumn(column->name());
  if (!index.ok() || labels.size() > kMostLabels || LooksLikeIdentifier(table, *index))
    return labels.Clear();
  if (least_rows == 0) return;
  absl::flat_hash_map<absl::string_view, int> rows;
  for (size_t row = 0; row < table.rows(); ++row) ++rows[table.cell(row, *index)];
  const auto is_rare = [&](const v1::ValueLabel& each) {
    const auto found = rows.find(each.code());
    return found == rows.end() || found->second < least_rows;
  };
  labels.erase(std::remove_if(labels.begin(), labels.end(), is_rare), labels.end());
}

}  // namespace flexaladin
