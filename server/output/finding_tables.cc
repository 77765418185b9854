#include "server/output/finding_tables.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <ranges>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_replace.h"
#include "common/math/distributions.h"
#include "server/output/labels.h"
#include "server/output/number_text.h"
#include "server/output/result_tables.h"

namespace flexaladin::server {

namespace {

std::string Short(double value) { return absl::StrFormat("%.4g", value); }

TextTable UnlessBare(TextTable table) { return table.size() > 1 ? std::move(table) : TextTable(); }

std::string WithMargin(double estimate, double std_error) {
  return WithInterval(estimate, estimate - kNormal95 * std_error, estimate + kNormal95 * std_error);
}

TextTable TestTable(const char* heading,
                    const google::protobuf::RepeatedPtrField<v1::TermTest>& tests,
                    const v1::Result& result) {
  TextTable table = {{heading, "chi-squared", "df", "p-value"}};
  for (const v1::TermTest& test : tests) {
    table.push_back({VariableTitle(test.term(), result), Fixed(test.statistic(), 2),
                     absl::StrCat(test.df()),
                     test.has_p_value() ? PaperPValue(test.p_value()) : "-"});
  }
  return UnlessBare(table);
}

}  // namespace

TextTable EstimateTable(const v1::Result& result, size_t most) {
  // Rows share their decimals, unless one needs very many.
  constexpr int kMostShared = 3;
  std::vector<TermRow> rows = TermRows(result);
  const bool ratios = !result.ratio_name().empty();
  // The exponential of an intercept is no ratio, and a cut point has none.
  if (ratios)
    std::erase_if(rows, [](const TermRow& row) {
      return row.coefficient != nullptr && !row.coefficient->infinite() &&
             !row.coefficient->has_ratio();
    });
  if (ratios && rows.size() > 1)
    std::erase_if(rows, [](const TermRow& row) {
      return row.coefficient != nullptr && absl::EndsWith(row.coefficient->name(), "(Intercept)");
    });
  rows.resize(std::min(rows.size(), most));
  const auto numbers = [&](const v1::Result::Coefficient& c) -> std::array<double, 3> {
    const double estimate = ratios ? c.ratio() : c.estimate();
    if (!c.has_std_error()) return {estimate, estimate, estimate};
    return {estimate, ratios ? c.ratio_low() : c.conf_low(),
            ratios ? c.ratio_high() : c.conf_high()};
  };
  int shared = 0;
  bool inference = false;
  for (const TermRow& row : rows) {
    if (row.coefficient == nullptr || row.coefficient->infinite()) continue;
    shared =
        std::max(shared, std::min(kMostShared, std::apply(DecimalsFor, numbers(*row.coefficient))));
    inference |= row.coefficient->has_std_error();
  }
  TextTable table = {{"", ratios ? result.ratio_name() : "estimate", "95% CI", "p-value"}};
  for (const TermRow& row : rows) {
    std::vector<std::string>& cells = table.emplace_back(4);
    cells[0] = (row.indented ? "    " : "") + row.title;
    if (row.kind == TermRow::Kind::kReference) cells[1] = "reference";
    if (row.coefficient == nullptr) continue;
    const auto [estimate, low, high] = numbers(*row.coefficient);
    const int decimals = std::max(shared, DecimalsFor(estimate, low, high));
    cells[1] = row.coefficient->infinite() ? "no finite estimate" : Fixed(estimate, decimals);
    if (row.coefficient->has_std_error())
      cells[2] = absl::StrCat(Fixed(low, decimals), " to ", Fixed(high, decimals));
    if (row.coefficient->has_p_value()) cells[3] = PaperPValue(row.coefficient->p_value());
  }
  for (std::vector<std::string>& cells : table) cells.resize(inference ? 4 : 2);
  return UnlessBare(table);
}

TextTable CurveTable(const v1::Result& result) {
  if (result.curves().empty() || result.groups().empty()) return {};
  TextTable table = {{"group", "rows", "events", "median time"}};
  // Rates are for a power of ten that makes the largest at least 1.
  const double largest =
      std::ranges::max(result.groups() | std::views::transform(&v1::Group::rate));
  const double per = largest > 0 ? std::pow(10, std::max(0.0, std::ceil(-std::log10(largest)))) : 1;
  if (result.has_horizon()) {
    table[0].insert(
        table[0].end(),
        {absl::StrCat("mean time to ", result.horizon(), " (95% CI)"), "time at risk",
         absl::StrCat("rate per ", Fixed(per, 0), result.has_weights() ? "" : " (95% CI)")});
  }
  for (const v1::Group& group : result.groups()) {
    std::string median = group.approximate() ? "not known" : "not reached";
    if (group.has_median())
      median = absl::StrCat(group.approximate() ? "about " : "", group.median());
    table.push_back({GroupTitle(group, result), absl::StrCat(group.rows()),
                     absl::StrCat(group.events()), median});
    if (!result.has_horizon()) continue;
    std::string rate = group.has_rate() ? Short(per * group.rate()) : "-";
    if (group.has_rate_high())
      rate = WithInterval(per * group.rate(), per * group.rate_low(), per * group.rate_high());
    table.back().insert(table.back().end(),
                        {WithMargin(group.restricted_mean(), group.restricted_mean_std_error()),
                         Fixed(group.time_at_risk(), group.time_at_risk() < 1000 ? 1 : 0), rate});
  }
  return table;
}

TextTable TermTestTable(const v1::Result& result) {
  const bool wald = result.errors() == "robust" || result.errors() == "stacked";
  return TestTable(wald ? "term (Wald test)" : "term left out", result.term_tests(), result);
}

TextTable ProportionalHazardsTable(const v1::Result& result) {
  return TestTable("proportional hazards of", result.ph_tests(), result);
}

TextTable EffectTable(const v1::Result& result) {
  const std::string column = VariableTitle(result.predictor().task().effect_of(), result);
  TextTable table = {{column + ", in every row", "mean outcome (95% CI)", "difference (95% CI)",
                      "ratio (95% CI)"}};
  for (const v1::Effect& each : result.effects()) {
    table.push_back(
        {each.level(), WithMargin(each.mean(), each.std_error()),
         each.has_difference() ? WithMargin(each.difference(), each.difference_std_error())
                               : "reference",
         each.has_ratio() ? WithInterval(each.ratio(), each.ratio_low(), each.ratio_high()) : ""});
  }
  return UnlessBare(table);
}

TextTable ValidationSummaryTable(const v1::Result& result) {
  TextTable table = {{"over the sites (REML)", "sites", "estimate (95% CI)", "I^2"}};
  for (const v1::Heterogeneity& each : result.validation_summary()) {
    table.push_back({each.name() == "auc" ? "AUC" : absl::StrReplaceAll(each.name(), {{"_", " "}}),
                     absl::StrCat(each.sites()),
                     WithInterval(each.estimate(), each.conf_low(), each.conf_high()),
                     absl::StrFormat("%.1f%%", each.i2())});
  }
  return UnlessBare(table);
}

TextTable NetBenefitTable(const v1::Result& result) {
  TextTable table = {{"threshold", "net benefit of the model", "of treating all"}};
  for (const v1::NetBenefit& each : result.net_benefit())
    table.push_back({absl::StrCat(each.threshold()), Fixed(each.model(), 4), Fixed(each.all(), 4)});
  return UnlessBare(table);
}

TextTable PathTable(const v1::Result& result) {
  TextTable table = {{"penalty", "deviance at the site left out", "std error", "coefficients"}};
  for (const v1::PathPoint& each : result.path()) {
    table.push_back({absl::StrCat(each.l1(), each.l1() == result.l1() ? " (chosen)" : ""),
                     absl::StrFormat("%#.6g", each.deviance()),
                     absl::StrFormat("%#.3g", each.std_error()), absl::StrCat(each.nonzero())});
  }
  return UnlessBare(table);
}

TextTable ImputationTable(const v1::Result& result) {
  TextTable table = {{"imputed", "missing, n (%)", "method"}};
  for (const v1::Imputed& each : result.imputed()) {
    table.push_back(
        {VariableTitle(each.variable(), result),
         absl::StrFormat("%d (%.1f)", each.missing(), 100.0 * each.missing() / result.rows()),
         each.method()});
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
      {"its SE", &Measures::has_auc_std_error, &Measures::auc_std_error},
      {"Brier", &Measures::has_brier, &Measures::brier},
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
      table[k + 1].push_back(
          (site.*field.has)()
              ? Fixed((site.*field.value)(), std::abs((site.*field.value)()) < 100 ? 3 : 1)
              : "-");
    }
  }
  return UnlessBare(table);
}

}  // namespace flexaladin::server
