#include "server/output/csv_files.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "common/util/csv_writer.h"
#include "server/output/result_tables.h"
#include "server/output/summary_table.h"

namespace flexaladin::server {

namespace {

using google::protobuf::FieldDescriptor;
using google::protobuf::Message;

// A table whose columns are the single fields of some messages.
class MessageTable {
 public:
  void AddRow(const std::vector<const Message*>& parts) {
    std::vector<std::pair<const Message*, const FieldDescriptor*>> cells;

    for (const Message* part : parts) {
      for (int k = 0; k < part->GetDescriptor()->field_count(); ++k) {
        const FieldDescriptor* const field = part->GetDescriptor()->field(k);
        if (!field->is_repeated()) cells.emplace_back(part, field);
      }
    }
    // A site's name stands first, wherever the message has it.
    std::ranges::stable_partition(cells,
                                  [](const auto& cell) { return cell.second->name() == "site"; });
    if (!std::exchange(has_header_, true)) {
      for (const auto& [part, field] : cells) csv_.Text(field->name());
      csv_.EndRow();
    }
    for (const auto& [part, field] : cells) AddCell(*part, field);
    csv_.EndRow();
  }

  std::string Take() { return csv_.Take(); }

 private:
  void AddCell(const Message& message, const FieldDescriptor* field) {
    const google::protobuf::Reflection& reflection = *message.GetReflection();
    if (field->has_presence() && !reflection.HasField(message, field)) {
      csv_.Number(NAN);
    } else if (field->cpp_type() == FieldDescriptor::CPPTYPE_STRING) {
      csv_.Text(reflection.GetString(message, field));
    } else if (field->cpp_type() == FieldDescriptor::CPPTYPE_BOOL) {
      csv_.Text(reflection.GetBool(message, field) ? "TRUE" : "FALSE");
    } else if (field->cpp_type() == FieldDescriptor::CPPTYPE_UINT32) {
      csv_.Text(absl::StrCat(reflection.GetUInt32(message, field)));
    } else {
      csv_.Number(reflection.GetDouble(message, field));
    }
  }

  CsvWriter csv_;
  bool has_header_ = false;
};

template <typename Row>
std::string CsvOf(const google::protobuf::RepeatedPtrField<Row>& rows) {
  MessageTable table;
  for (const Row& row : rows) table.AddRow({&row});
  return table.Take();
}

std::string CoefficientsCsv(const v1::Result& result) {
  if (!result.groups().empty() || (result.has_training() && result.coefficients().empty()))
    return "";
  CsvWriter csv;
  for (const char* name : {"term", "estimate", "std_error", "statistic", "p_value", "conf_low",
                           "conf_high", "ratio", "ratio_low", "ratio_high"}) {
    csv.Text(name);
  }
  csv.EndRow();
  const auto cell = [&](bool present, double value) { csv.Number(present ? value : NAN); };
  for (const v1::Result::Coefficient& c : result.coefficients()) {
    csv.Text(c.name()).Number(ShownEstimate(c));
    cell(c.has_std_error(), c.std_error());
    cell(c.has_statistic(), c.statistic());
    cell(c.has_p_value(), c.p_value());
    cell(c.has_conf_low(), c.conf_low());
    cell(c.has_conf_high(), c.conf_high());
    cell(c.has_ratio(), c.ratio());
    cell(c.has_ratio_low(), c.ratio_low());
    cell(c.has_ratio_high(), c.ratio_high());
    csv.EndRow();
  }
  return csv.Take();
}

// A row for each variable and group, and then one for each of its levels.
std::string SummaryCsv(const google::protobuf::RepeatedPtrField<v1::VariableSummary>& summaries) {
  if (summaries.empty()) return "";
  CsvWriter csv;
  for (const char* name : {"variable", "group", "level", "count", "missing", "mean", "std_dev",
                           "median", "q1", "q3", "withheld", "weight"})
    csv.Text(name);
  csv.EndRow();
  const auto cell = [&](bool present, double value) { csv.Number(present ? value : NAN); };
  for (const v1::VariableSummary& each : summaries) {
    csv.Text(each.variable()).Text(each.group()).Text("").Number(NAN);
    cell(each.has_missing(), each.missing());
    const auto place = [&](bool present, double value) {
      const std::optional<std::string> time = SpellSummaryTime(each.type(), value);
      if (present && time) {
        csv.Text(*time);
      } else {
        cell(present, value);
      }
    };
    place(each.has_mean(), each.mean());
    cell(each.has_std_dev(), each.std_dev());
    for (const double quantile : {each.median(), each.q1(), each.q3()})
      place(each.has_median(), quantile);
    csv.Text(each.withheld() ? "TRUE" : "FALSE").Number(NAN).EndRow();
    for (const v1::VariableSummary::Level& level : each.levels()) {
      csv.Text(each.variable()).Text(each.group()).Text(level.name());
      cell(level.has_count(), level.count());
      for (int k = 0; k < 6; ++k) csv.Number(NAN);
      csv.Text(level.withheld() ? "TRUE" : "FALSE");
      cell(level.has_weight(), level.weight());
      csv.EndRow();
    }
  }
  return csv.Take();
}

std::string CalibrationCsv(const v1::Result& result) {
  CsvWriter csv;
  if (!result.validation().empty())
    csv.Text("site").Text("rows").Text("expected").Text("observed").EndRow();
  for (const v1::Result::Measures& site : result.validation()) {
    for (const v1::CalibrationBin& bin : site.calibration())
      csv.Text(site.site())
          .Number(bin.rows())
          .Number(bin.expected())
          .Number(bin.observed())
          .EndRow();
  }
  return csv.Take();
}

std::string SplinesCsv(const v1::Result& result) {
  MessageTable table;
  for (const v1::SplineCurve& curve : result.splines()) {
    for (const v1::SplineCurve::Point& point : curve.points()) table.AddRow({&curve, &point});
  }
  return table.Take();
}

}  // namespace

std::span<const ResultFile> CsvFiles() {
  static constexpr auto kFiles = std::to_array<ResultFile>({
      {"coefficients.csv", CoefficientsCsv},
      {"term_tests.csv", [](const v1::Result& result) { return CsvOf(result.term_tests()); }},
      {"per_site.csv", [](const v1::Result& result) { return CsvOf(result.per_site()); }},
      {"heterogeneity.csv", [](const v1::Result& result) { return CsvOf(result.heterogeneity()); }},
      {"validation.csv", [](const v1::Result& result) { return CsvOf(result.validation()); }},
      {"calibration.csv", CalibrationCsv},
      {"splines.csv", SplinesCsv},
      {"groups.csv", [](const v1::Result& result) { return CsvOf(result.groups()); }},
      {"summary.csv", [](const v1::Result& result) { return SummaryCsv(result.summary()); }},
      {"overall.csv", [](const v1::Result& result) { return SummaryCsv(result.overall()); }},
      {"balance.csv", [](const v1::Result& result) { return CsvOf(result.balance()); }},
      {"effects.csv", [](const v1::Result& result) { return CsvOf(result.effects()); }},
      {"incidence.csv", [](const v1::Result& result) { return CsvOf(result.incidence()); }},
      {"baseline.csv", [](const v1::Result& result) { return CsvOf(result.baseline()); }},
      {"ph_tests.csv", [](const v1::Result& result) { return CsvOf(result.ph_tests()); }},
      {"validation_summary.csv",
       [](const v1::Result& result) { return CsvOf(result.validation_summary()); }},
      {"net_benefit.csv", [](const v1::Result& result) { return CsvOf(result.net_benefit()); }},
      {"path.csv", [](const v1::Result& result) { return CsvOf(result.path()); }},
      {"imputed.csv", [](const v1::Result& result) { return CsvOf(result.imputed()); }},

      {"training.csv", [](const v1::Result& result) { return CsvOf(result.training().curve()); }},
      {"curves.csv", [](const v1::Result& result) { return CsvOf(result.curves()); }},
      {"buses.csv", [](const v1::Result& result) { return CsvOf(result.grid().buses()); }},
      {"generators.csv",
       [](const v1::Result& result) { return CsvOf(result.grid().generators()); }},
      {"branches.csv", [](const v1::Result& result) { return CsvOf(result.grid().branches()); }},
      {"conflicts.csv", [](const v1::Result& result) { return CsvOf(result.conflicts()); }},
      {"steps.csv", [](const v1::Result& result) { return CsvOf(result.steps()); }},
  });
  return kFiles;
}

}  // namespace flexaladin::server
