#include "server/output/forest.h"

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "common/family/family.h"
#include "common/math/distributions.h"
#include "server/output/labels.h"
#include "server/output/number_text.h"
#include "server/output/svg.h"

namespace flexaladin::server {

namespace {

// One line of a forest plot, on the scale of the coefficients.
struct ForestRow {
  std::string label;
  // The estimate is absent if it is infinite.
  std::optional<double> estimate;
  std::optional<std::pair<double, double>> interval;
  const char* colour = Svg::kBlue;
  // What stands in the place of an estimate that is absent.
  const char* remark = "no finite estimate";
  bool indented = false;
};

ForestRow RowOf(const v1::Result::Coefficient& c) {
  ForestRow row{c.name()};
  if (!c.infinite()) row.estimate = c.estimate();
  if (c.has_std_error()) row.interval = {c.conf_low(), c.conf_high()};
  return row;
}

std::string NumbersOf(const ForestRow& row, bool ratios) {
  if (!row.estimate) return row.remark;
  const auto shown = [&](double value) { return ratios ? std::exp(value) : value; };
  if (!row.interval) return absl::StrFormat("%.3g", shown(*row.estimate));
  return WithInterval(shown(*row.estimate), shown(row.interval->first),
                      shown(row.interval->second));
}

// The axis runs from `low` to `high`, and an interval that goes further ends in an arrow.
std::string DrawRows(const std::vector<ForestRow>& rows, double low, double high,
                     const std::string& ratio_name, const std::string& remark) {
  constexpr double kRow = 22;
  constexpr double kIndent = 16;
  if (!std::isnormal(high - low)) return "";
  double left = 0;
  for (const ForestRow& row : rows) left = std::max(left, kIndent + LabelWidth(row.label));
  const double right = kFigureWidth - 220;
  const double bottom = kRow * static_cast<double>(rows.size());
  const auto x_at = [&](double value) {
    return left + (right - left) * (std::clamp(value, low, high) - low) / (high - low);
  };
  const bool ratios = !ratio_name.empty();
  Svg svg(kFigureWidth, bottom + 44, "forest plot");
  for (const double tick : ratios ? RatioTicks(low, high) : Ticks(low, high)) {
    svg.Line({{x_at(tick), 0}, {x_at(tick), bottom}}, Svg::kGrey);
    svg.Text({x_at(tick), bottom + 12}, Svg::Anchor::kMiddle,
             absl::StrCat(ratios ? std::exp(tick) : tick));
  }
  svg.Line({{x_at(0), 0}, {x_at(0), bottom}}, Svg::kInk);
  const bool intervals =
      std::ranges::any_of(rows, [](const ForestRow& row) { return row.interval.has_value(); });
  svg.Text({(left + right) / 2, bottom + 34}, Svg::Anchor::kMiddle,
           absl::StrCat(ratios ? ratio_name + " (log scale)" : "estimate",
                        intervals ? ", with its 95% interval" : "", remark));
  double y = kRow / 2;
  for (const ForestRow& row : rows) {
    svg.Text({row.indented ? kIndent : 0, y}, Svg::Anchor::kStart, ShortLabel(row.label));
    svg.Text({right + 24, y}, Svg::Anchor::kStart, NumbersOf(row, ratios));
    if (row.interval) {
      const auto [from, to] = *row.interval;
      svg.Line({{x_at(from), y}, {x_at(to), y}}, row.colour, 2);
      if (from < low) svg.Line({{left + 5, y - 4}, {left, y}, {left + 5, y + 4}}, row.colour, 2);
      if (to > high) svg.Line({{right - 5, y - 4}, {right, y}, {right - 5, y + 4}}, row.colour, 2);
    }
    if (row.estimate >= low && row.estimate <= high)
      svg.Dot({x_at(*row.estimate), y}, 3.5, row.colour);
    y += kRow;
  }
  return svg.ToString();
}

}  // namespace

bool IsEffect(const v1::Result& result, const std::string& coefficient) {
  const Family* const family = FindFamily(result.model());
  const bool ordinal = family != nullptr && family->structure == Family::Structure::kCutPoints;
  const int cuts = ordinal ? result.predictor().design().outcome().levels_size() - 1 : 0;
  for (int j = std::max(0, result.coefficients_size() - cuts); j < result.coefficients_size();
       ++j) {
    if (result.coefficients(j).name() == coefficient) return false;
  }
  const auto is_of = [&](const v1::SplineCurve& spline) {
    return absl::StrContains(coefficient, spline.term());
  };
  return !absl::EndsWith(coefficient, "(Intercept)") &&
         std::ranges::none_of(result.splines(), is_of);
}

std::string DrawForest(const v1::Result& result) {
  constexpr size_t kMost = 60;
  if (!result.has_predictor()) return "";
  std::vector<ForestRow> rows;
  double low = 0;
  double high = 0;
  size_t terms = 0;
  for (const TermRow& row : TermRows(result)) {
    if (!row.is_effect || (row.coefficient != nullptr ? ++terms > kMost : terms >= kMost)) continue;
    rows.push_back(
        row.coefficient != nullptr
            ? RowOf(*row.coefficient)
            : ForestRow{.remark = row.kind == TermRow::Kind::kReference ? "reference" : ""});
    rows.back().label = row.title;
    rows.back().indented = row.indented;
    if (row.coefficient == nullptr) continue;
    const v1::Result::Coefficient& c = *row.coefficient;
    if (c.infinite()) continue;
    low = std::min({low, c.estimate(), c.conf_low()});
    high = std::max({high, c.estimate(), c.conf_high()});
  }
  return DrawRows(rows, low, high, result.ratio_name(),
                  terms > kMost ? absl::StrCat("; the first ", kMost, " terms") : "");
}

std::string DrawForestBySite(const v1::Result& result, const v1::Heterogeneity& coefficient) {
  constexpr size_t kMost = 100;
  // A tiny site's interval must not squeeze the others: this many typical ones fit either side.
  constexpr double kReach = 3;
  std::vector<ForestRow> rows;
  std::vector<double> margins;
  double low = std::min(0.0, coefficient.conf_low());
  double high = std::max(0.0, coefficient.conf_high());
  for (const v1::SiteEstimate& own : result.per_site()) {
    if (own.name() != coefficient.name() || rows.size() == kMost) continue;
    const double margin = margins.emplace_back(kNormal95 * own.std_error());
    rows.push_back(
        {own.site(), own.estimate(), {{own.estimate() - margin, own.estimate() + margin}}});
  }
  if (rows.empty()) return "";
  std::ranges::sort(margins);
  const double reach = kReach * (margins[margins.size() / 2] + std::sqrt(coefficient.tau2()));
  for (const ForestRow& row : rows) {
    low = std::min(low, std::max(row.interval->first, coefficient.estimate() - reach));
    high = std::max(high, std::min(row.interval->second, coefficient.estimate() + reach));
  }
  rows.push_back({"meta-analysis (REML)",
                  coefficient.estimate(),
                  {{coefficient.conf_low(), coefficient.conf_high()}},
                  Svg::kRed});
  for (const v1::Result::Coefficient& c : result.coefficients()) {
    if (c.name() != coefficient.name()) continue;
    rows.push_back({"pooled fit", RowOf(c).estimate, RowOf(c).interval, Svg::kInk});
  }
  return DrawRows(
      rows, low, high, result.ratio_name(),
      absl::StrFormat(
          "; I² %.0f%%%s", coefficient.i2(),
          coefficient.sites() > kMost ? absl::StrCat("; the first ", kMost, " sites") : ""));
}

}  // namespace flexaladin::server
