#include "server/output/finding_tables.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "common/expression/dates.h"
#include "common/job/formula.h"
#include "server/output/result_tables.h"

namespace flexaladin::server {

namespace {

using Summaries = std::vector<const v1::VariableSummary*>;

constexpr char kWithheld[] = "withheld";

std::string Short(double value) { return absl::StrFormat("%.4g", value); }

TextTable UnlessBare(TextTable table) { return table.size() > 1 ? std::move(table) : TextTable(); }

// Three significant digits of the spread, and as many decimals in all of a variable's numbers.
std::string ToDigitsOf(double spread, double value) {
  const double decimals = spread > 0 ? 2 - std::floor(std::log10(spread)) : 1;
  if (decimals > 8 || std::abs(value) >= 1e12) return absl::StrFormat("%.6g", value);
  return absl::StrFormat("%.*f", static_cast<int>(std::max(decimals, 0.0)), value);
}

// `cell` gives the text for one group.
template <typename Cell>
void AddSummaryRow(std::string label, const Summaries& groups, const Cell& cell, TextTable* table) {
  std::vector<std::string>& row = table->emplace_back(std::vector{std::move(label)});
  for (const v1::VariableSummary* summary : groups) row.push_back(cell(*summary));
}

void AddNumbers(const Summaries& groups, TextTable* table) {
  double spread = 0;
  for (const v1::VariableSummary* summary : groups) spread = std::max(spread, summary->std_dev());
  const std::string& type = groups[0]->type();
  const auto shown = [&](double value) {
    return SpellSummaryTime(type, value).value_or(ToDigitsOf(spread, value));
  };
  const auto shown_spread = [&](double value) {
    if (type == "time") return SpellClock(std::round(value));
    if (type.empty()) return ToDigitsOf(spread, value);
    const double unit = type == "date" ? 1 : kSecondsInDay;
    return ToDigitsOf(spread / unit, value / unit) + " days";
  };
  const auto absent = [](const v1::VariableSummary& s) { return s.withheld() ? kWithheld : "-"; };
  AddSummaryRow(
      groups[0]->variable() + ", mean (SD)", groups,
      [&](const v1::VariableSummary& s) -> std::string {
        if (!s.has_mean()) return absent(s);
        return absl::StrCat(shown(s.mean()), " (",
                            s.has_std_dev() ? shown_spread(s.std_dev()) : "-", ")");
      },
      table);
  AddSummaryRow(
      "    median [IQR]", groups,
      [&](const v1::VariableSummary& s) -> std::string {
        if (!s.has_median()) return absent(s);
        return absl::StrCat(shown(s.median()), " [", shown(s.q1()), ", ", shown(s.q3()), "]");
      },
      table);
}

// Shares are of the rows that have a value, and unknown if any count is withheld.
void AddLevels(const Summaries& groups, TextTable* table) {
  AddSummaryRow(
      groups[0]->variable() + ", n (%)", groups, [](const auto&) { return ""; }, table);
  for (int k = 0; k < groups[0]->levels_size(); ++k) {
    const auto cell = [&](const v1::VariableSummary& s) -> std::string {
      if (k >= s.levels_size()) return "-";
      const v1::VariableSummary::Level& level = s.levels(k);
      if (level.withheld())
        return level.at_least() > 0 ? absl::StrCat(kWithheld, " (at least ", level.at_least(), ")")
                                    : kWithheld;
      double total = 0;
      for (const auto& each : s.levels())
        total += each.withheld() ? NAN : static_cast<double>(each.count());
      if (!(total > 0)) return absl::StrCat(level.count());
      return absl::StrFormat("%d (%.1f)", level.count(), 100.0 * level.count() / total);
    };
    AddSummaryRow(absl::StrCat("    ", groups[0]->levels(k).name()), groups, cell, table);
  }
}

}  // namespace

std::optional<std::string> SpellSummaryTime(const std::string& type, double value) {
  if (type == "time") return SpellClock(std::round(value));
  if (type == "date") return SpellDateTime(std::floor(value) * kSecondsInDay);
  return type == "date-time" ? SpellDateTime(std::round(value)) : std::nullopt;
}

std::string GroupTitle(const v1::Group& group) {
  return group.name().empty() ? "all" : group.name();
}

TextTable SummaryTable(const v1::Result& result) {
  const int count = result.groups_size();
  if (result.summary().empty() || count == 0) return {};
  const v1::Formula formula = ParseFormula(result.formula()).value_or(v1::Formula());
  TextTable table = {{formula.outcome().column()}, {"n"}};
  for (const v1::Group& group : result.groups()) {
    table[0].push_back(GroupTitle(group));
    table[1].push_back(group.has_rows() ? absl::StrCat(group.rows()) : kWithheld);
  }
  for (int first = 0; first + count <= result.summary_size(); first += count) {
    Summaries groups;
    for (int k = 0; k < count; ++k) groups.push_back(&result.summary(first + k));
    groups[0]->levels().empty() ? AddNumbers(groups, &table) : AddLevels(groups, &table);
    if (std::ranges::all_of(groups,
                            [](const auto* s) { return s->has_missing() && s->missing() == 0; }))
      continue;
    AddSummaryRow(
        "    missing", groups,
        [](const v1::VariableSummary& s) {
          return s.has_missing() ? absl::StrCat(s.missing()) : kWithheld;
        },
        &table);
  }
  return table;
}

TextTable CurveTable(const v1::Result& result) {
  if (result.curves().empty()) return {};
  TextTable table = {{"group", "rows", "events", "median time"}};
  for (const v1::Group& group : result.groups()) {
    std::string median = group.approximate() ? "not known" : "not reached";
    if (group.has_median())
      median = absl::StrCat(group.approximate() ? "about " : "", group.median());
    table.push_back(
        {GroupTitle(group), absl::StrCat(group.rows()), absl::StrCat(group.events()), median});
  }
  return table;
}

TextTable TermTestTable(const v1::Result& result) {
  TextTable table = {{"term left out", "chi-squared", "df", "p-value"}};
  for (const v1::TermTest& test : result.term_tests()) {
    table.push_back({test.term(), Short(test.statistic()), absl::StrCat(test.df()),
                     test.has_p_value() ? PValue(test.p_value()) : "-"});
  }
  return UnlessBare(table);
}

TextTable HeterogeneityTable(const v1::Result& result) {
  TextTable table = {{"term, over the sites' own fits", "sites", "estimate", "std error", "tau^2",
                      "I^2", "Q", "p-value of Q"}};
  for (const v1::Heterogeneity& each : result.heterogeneity()) {
    table.push_back({each.name(), absl::StrCat(each.sites()), Short(each.estimate()),
                     Short(each.std_error()), Short(each.tau2()),
                     absl::StrFormat("%.1f%%", each.i2()), Short(each.q()),
                     PValue(each.q_p_value())});
  }
  return UnlessBare(table);
}

TextTable ValidationTable(const v1::Result& result) {
  using Measures = v1::Result::Measures;
  struct Field {
    const char* title;
    bool (Measures::*has)() const;
    double (Measures::*value)() const;
  };
  constexpr auto kFields = std::to_array<Field>({
      {"accuracy", &Measures::has_accuracy, &Measures::accuracy},
      {"AUC", &Measures::has_auc, &Measures::auc},
      {"RMSE", &Measures::has_rmse, &Measures::rmse},
      {"concordance", &Measures::has_concordance, &Measures::concordance},
      {"observed", &Measures::has_observed, &Measures::observed},
      {"expected", &Measures::has_expected, &Measures::expected},
      {"cal. intercept", &Measures::has_calibration_intercept, &Measures::calibration_intercept},
      {"cal. slope", &Measures::has_calibration_slope, &Measures::calibration_slope},
  });
  TextTable table = {{"site left out", "rows"}};
  for (const Measures& site : result.validation())
    table.push_back({site.site(), absl::StrCat(site.rows())});
  for (const Field& field : kFields) {
    if (std::ranges::none_of(result.validation(), field.has)) continue;
    table[0].emplace_back(field.title);
    for (int k = 0; k < result.validation_size(); ++k) {
      const Measures& site = result.validation(k);
      table[k + 1].push_back((site.*field.has)()
                                 ? ToDigitsOf(std::max(0.1, std::abs((site.*field.value)()) / 10),
                                              (site.*field.value)())
                                 : "-");
    }
  }
  return UnlessBare(table);
}

}  // namespace flexaladin::server
