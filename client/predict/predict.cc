#include "client/predict/predict.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <optional>
#include <set>
#include <span>
#include <utility>

#include "client/predict/earlier_models.h"
#include "client/predict/measures.h"
#include "client/table/missing.h"
#include "client/table/reading.h"
#include "common/family/family.h"
#include "common/job/formula.h"
#include "common/util/csv_writer.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::client {
namespace {

std::vector<std::string> Header(const v1::Predictor& predictor) {
  const Family& family = FamilyOf(predictor.task());
  if (family.outcome == Family::Outcome::kSurvival) return {"linear_predictor", "relative_hazard"};
  if (HasShares(predictor.task(), predictor.design())) return {"probability"};
  if (family.has_event()) return {"probability", "prediction"};
  std::vector<std::string> header = {"prediction"};
  for (const v1::Design::Level& level : predictor.design().outcome().levels()) {
    header.push_back("probability_" + level.name());
  }
  return header;
}

// The file with what the model's terms and offsets, and one more variable, take from earlier
// models. Nothing if there are none.
absl::StatusOr<std::optional<Dataset>> WithEarlierPredictions(const v1::Predictor& predictor,
                                                              const Dataset& file,
                                                              const v1::Variable& other = {}) {
  const Table* const table = std::get_if<Table>(&file);
  const v1::TableTask& task = predictor.task();
  if (table == nullptr || task.earlier().empty()) return std::nullopt;
  std::vector<v1::Variable> variables = InputsOf(task, predictor.design());
  variables.push_back(other);
  return WithPredictions(*table, task, variables, "");
}

void WriteRow(const v1::Predictor& predictor, const Matrix& values, Index row, CsvWriter* csv) {
  const Family& family = FamilyOf(predictor.task());
  if (!PredictsClasses(predictor.task(), predictor.design())) {
    csv->Number(values(0, row));
    if (family.outcome == Family::Outcome::kSurvival) csv->Number(std::exp(values(0, row)));
    return;
  }
  if (family.has_event()) csv->Number(values(1, row));
  csv->Text(predictor.design().outcome().levels(static_cast<int>(Likeliest(values, row))).name());
  for (Index k = 0; !family.has_event() && k < values.rows(); ++k) csv->Number(values(k, row));
}

}  // namespace

absl::StatusOr<Predictions> PredictRows(const v1::Predictor& predictor, const Dataset& file) {
  ASSIGN_OR_RETURN(const FittedParameters model, ParametersOf(predictor));
  ASSIGN_OR_RETURN(const std::optional<Dataset> predicted, WithEarlierPredictions(predictor, file));
  const Dataset& data = predicted ? *predicted : file;
  ASSIGN_OR_RETURN(const Frame frame,
                   MakeFrameLike(data, predictor.task(), predictor.design(), false));
  ASSIGN_OR_RETURN(const Applied applied, Apply(model, frame));
  const std::vector<std::string> header = Header(predictor);
  CsvWriter csv;
  for (const std::string& name : header) csv.Text(name);
  csv.EndRow();
  const auto write_missing = [&] {
    for (size_t k = 0; k < header.size(); ++k) csv.Number(NAN);
    csv.EndRow();
  };
  const Table* const table = std::get_if<Table>(&data);
  std::span<const uint64_t> gaps;
  if (table != nullptr) gaps = table->notes().gaps;
  Index next = 0;
  for (size_t row = 0; row < RowsOf(data); ++row) {
    for (; !gaps.empty() && gaps.front() < table->line(row); gaps = gaps.subspan(1))
      write_missing();
    if (next < frame.size() && frame.rows[next] == row) {
      WriteRow(predictor, applied.values, next++, &csv);
      csv.EndRow();
    } else {
      write_missing();
    }
  }
  for (; !gaps.empty(); gaps = gaps.subspan(1)) write_missing();
  return Predictions{csv.Take(), DescribeReading(frame)};
}

std::vector<std::string> WarnOfMissingCodes(const v1::Result& result, const Dataset& data) {
  const Table* const table = std::get_if<Table>(&data);
  if (table == nullptr) return {};
  // For each column and code, the first row that has it as a value.
  std::map<std::pair<size_t, std::string>, std::optional<size_t>> first_rows;
  std::set<size_t> columns;
  for (const v1::Result::Site& site : result.sites()) {
    for (const v1::Reading::Missing& each : site.missing()) {
      for (const size_t column : table->Matches(each.column())) {
        first_rows[{column, each.spelling()}];
        columns.insert(column);
      }
    }
  }
  const auto search = [&](const RowBlock& block) {
    for (auto& [sought, first_row] : first_rows) {
      const Table::ColumnNotes& notes = table->notes().columns[sought.first];
      for (size_t k = 0; k < block.size() && !first_row; ++k) {
        const absl::string_view cell = block.cell(k, sought.first);
        if (MatchesCode(cell, sought.second) && !notes.IsMissing(cell)) first_row = block.rows[k];
      }
    }
    return absl::OkStatus();
  };
  const absl::Status scanned = table->Scan({columns.begin(), columns.end()}, {.in_order = search});
  if (!scanned.ok()) return {std::string(scanned.message())};
  std::vector<std::string> warnings;
  for (const auto& [sought, first_row] : first_rows) {
    if (!first_row) continue;
    warnings.push_back(absl::StrCat(table->source(), " line ", table->line(*first_row), ", column ",
                                    Quoted(table->columns()[sought.first]), ": the fit read ",
                                    Quoted(sought.second), " as missing, but here it is a value; ",
                                    "pass the same --missing"));
  }
  return warnings;
}

bool HasOutcome(const v1::Predictor& predictor, const Dataset& data) {
  const Table* const table = std::get_if<Table>(&data);
  const auto is_there = [&](const v1::Variable& variable) {
    return Bind(*table, variable, "").ok();
  };
  return table == nullptr ||
         std::ranges::all_of(LeftVariables(predictor.task().formula()), is_there);
}

absl::StatusOr<v1::Result::Measures> Measure(const v1::Predictor& predictor, const Dataset& file) {
  ASSIGN_OR_RETURN(const FittedParameters model, ParametersOf(predictor));
  ASSIGN_OR_RETURN(const std::optional<Dataset> predicted,
                   WithEarlierPredictions(predictor, file, predictor.task().subset()));
  const Dataset& data = predicted ? *predicted : file;
  ASSIGN_OR_RETURN(const Frame frame,
                   MakeFrameLike(data, predictor.task(), predictor.design(), true));
  if (frame.rows.empty()) return Invalid(SourceOf(data), " has no complete row with an outcome");
  return MeasureFrame(model, frame);
}

}  // namespace flexaladin::client
