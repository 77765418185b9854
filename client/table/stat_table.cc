#include "client/table/stat_table.h"

#include <algorithm>
#include <utility>

#include "client/table/missing.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {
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

// Each of the column's values with its label, or nothing unless they all have one.
std::optional<ValueLabels> LabelsInUse(const Table& table, size_t column, const ValueLabels& labels,
                                       std::vector<std::string>* warnings) {
  ValueLabels used;
  size_t bare_line = 0;
  for (size_t row = 0; row < table.rows(); ++row) {
    if (table.IsMissing(row, column)) continue;
    const auto found = labels.find(std::string(table.cell(row, column)));
    if (found != labels.end() && !found->second.empty()) {
      used.insert(*found);
    } else if (bare_line == 0) {
      bare_line = table.line(row);
    }
  }
  if (used.empty()) return std::nullopt;
  if (bare_line == 0) return used;
  warnings->push_back(absl::StrCat(
      table.source(), ": only some values of column ", Quoted(table.columns()[column]),
      " have labels, so its codes are used; write factor() if they are categories, and pass any "
      "that means missing to --missing"));
  return std::nullopt;
}

// Adds a spelling for each missing code that no label has.
void SpellMissingApart(ValueLabels* spellings, std::vector<std::string>* missing) {
  for (std::string& code : *missing) {
    std::string& spelling = (*spellings)[code];
    const auto is_taken = [&](const auto& entry) { return entry.second == code; };
    while (!code.empty() && std::ranges::any_of(*spellings, is_taken)) code += " (missing)";
    spelling = code;
  }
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
  const std::vector<size_t> every_column = codes.EveryColumn();
  RETURN_IF_ERROR(MarkMissing(MarkersOf(codes), WithDeclaredCodes(file, options), &codes));

  std::map<size_t, ValueLabels> relabelled;
  for (const size_t column : every_column) {
    const auto set = file.labels.find(file.variables[column].label_set);
    if (set == file.labels.end()) continue;
    Table::ColumnNotes& notes = codes.notes().columns[column];
    std::optional<ValueLabels> used = LabelsInUse(codes, column, set->second, &notes.warnings);
    if (!used) continue;
    notes.labelled = true;
    SpellMissingApart(&*used, &notes.missing);
    relabelled[column] = *std::move(used);
  }
  if (relabelled.empty()) return std::move(codes);

  Table table(codes.source(), codes.columns());
  table.notes() = codes.notes();
  std::vector<absl::string_view> cells(every_column.size());
  for (size_t row = 0; row < codes.rows(); ++row) {
    for (const size_t column : every_column) cells[column] = codes.cell(row, column);
    for (const auto& [column, labels] : relabelled)
      cells[column] = labels.at(std::string(cells[column]));
    table.AddRow(codes.line(row), cells);
  }
  return table;
}

}  // namespace flexaladin
