#include "client/table/stat_table.h"

#include <algorithm>
#include <memory>
#include <set>
#include <utility>

#include "client/table/missing.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::client {
namespace {

// A declared code is marked as if --missing had named it, so that --not-missing can undo that. The
// same goes for a code whose label --missing names.
ReadOptions WithDeclaredCodes(const StatFile& file, ReadOptions options) {
  const std::vector<CellCode> given = options.missing;
  for (size_t column = 0; column < file.variables.size(); ++column) {
    const StatFile::Variable& variable = file.variables[column];
    const std::string& name = file.cells.columns()[column];
    for (const std::string& code : variable.declared_missing)
      options.missing.push_back({name, code});
    const auto set = file.labels.find(variable.label_set);
    if (set == file.labels.end()) continue;
    for (const CellCode& code : given) {
      if (!code.column.empty() && std::ranges::count(file.cells.Matches(code.column), column) == 0)
        continue;
      for (const auto& [value, label] : set->second) {
        if (label == code.text) options.missing.push_back({name, value});
      }
    }
  }
  return options;
}

// Gives the column the labels of those codes that are not missing.
void AttachLabels(ValueLabels labels, size_t column, Table* table) {
  Table::ColumnNotes& notes = table->notes().columns[column];
  std::erase_if(labels, [&](const auto& entry) {
    const auto& [code, label] = entry;
    return label.empty() || notes.IsMissing(code) || (code.size() <= 2 && code.starts_with('.'));
  });
  if (labels.empty()) return;
  bool any_labelled = false;
  std::set<absl::string_view> bare;
  for (size_t row = 0; row < table->rows(); ++row) {
    if (table->IsMissing(row, column)) continue;
    const bool labelled = labels.contains(table->cell(row, column));
    any_labelled |= labelled;
    if (!labelled) bare.insert(table->cell(row, column));
  }
  // A level is named by its label, or else by its code, and two must not share a name by chance.
  for (auto& [code, label] : labels) {
    if (bare.contains(label)) absl::StrAppend(&label, " (code ", code, ")");
  }
  notes.all_labelled = bare.empty();
  notes.labels = std::make_shared<const ValueLabels>(std::move(labels));
  if (bare.empty() || !any_labelled || notes.declared == Table::Declared::kText) return;
  notes.warnings.push_back(absl::StrCat(table->source(), ": only some values of column ",
                                        Quoted(table->columns()[column]),
                                        " have labels, so as a term it is numbers unless it stands "
                                        "in factor(); pass any code that means ",
                                        "missing to --missing"));
}

}  // namespace

absl::StatusOr<Table> ApplyLabels(StatFile file, const ReadOptions& options) {
  Table& codes = file.cells;
  if (!options.columns.empty() || options.skip_rows > 0)
    return Invalid(codes.source(),
                   " names its own columns, so leave out --columns and --skip-rows");
  for (const std::string& name : options.ignore_labels) {
    ASSIGN_OR_RETURN(const size_t column, codes.FindColumn(name));
    file.variables[column].label_set.clear();
  }
  RETURN_IF_ERROR(MarkMissing(MarkersOf(codes), WithDeclaredCodes(file, options), &codes));
  for (const size_t column : codes.EveryColumn()) {
    const auto set = file.labels.find(file.variables[column].label_set);
    Table::ColumnNotes& notes = codes.notes().columns[column];
    if (set == file.labels.end() || notes.declared > Table::Declared::kText) continue;
    if (const auto doubt = file.doubtful_labels.find(set->first);
        doubt != file.doubtful_labels.end()) {
      notes.warnings.push_back(absl::StrCat(codes.source(), ": a label of column ",
                                            Quoted(codes.columns()[column]), " ", doubt->second));
    }
    AttachLabels(set->second, column, &codes);
  }
  return std::move(codes);
}

}  // namespace flexaladin::client
