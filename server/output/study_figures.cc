#include "server/output/study_figures.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "absl/strings/str_cat.h"
#include "common/util/text.h"
#include "server/output/labels.h"
#include "server/output/plot.h"

namespace flexaladin::server {
namespace {

constexpr double kBoxHeight = 40;

void DrawBox(Svg::Point corner, double width, const std::string& first, const std::string& second,
             Svg* svg) {
  const auto [x, y] = corner;
  svg->Line({{x, y}, {x + width, y}, {x + width, y + kBoxHeight}, {x, y + kBoxHeight}, {x, y}},
            Svg::kInk);
  svg->Text({x + width / 2, y + (second.empty() ? 20 : 12)}, Svg::Anchor::kMiddle, first);
  if (!second.empty()) svg->Text({x + width / 2, y + 28}, Svg::Anchor::kMiddle, second);
}

// A two-level factor needs only its second level, whose difference mirrors the first's.
std::vector<const v1::Balance*> BalanceToDraw(const v1::Result& result) {
  constexpr size_t kMost = 80;
  std::vector<const v1::Balance*> rows;
  for (const v1::Balance& each : result.balance()) {
    const bool two =
        std::ranges::count(result.balance(), each.variable(), &v1::Balance::variable) == 2;
    if (two && !rows.empty() && rows.back()->variable() == each.variable()) rows.pop_back();
    if (rows.size() < kMost) rows.push_back(&each);
  }
  return rows;
}

}  // namespace

std::string DrawRowFlow(const v1::Result& result) {
  constexpr double kGap = 12;
  constexpr double kWidth = 330;
  constexpr double kMiddle = 1 + kWidth / 2;
  constexpr double kSide = kMiddle + 60;
  constexpr size_t kLongestReason = 64;
  if (result.rows() == 0 || result.formula().empty()) return "";
  const bool chosen = result.has_subset() || result.has_weights();
  const uint64_t seen = uint64_t{result.rows()} + result.rows_left_out();
  const uint64_t all = std::max<uint64_t>(seen, result.rows_in_files());
  std::vector<std::pair<std::string, std::string>> losses;
  if (all > seen)
    losses.emplace_back(
        Counted(all - seen, "row") + (result.has_subset() ? " outside the subset" : " of weight 0"),
        Abridged(result.subset(), kLongestReason));
  if (result.rows_left_out() > 0)
    losses.emplace_back(Counted(result.rows_left_out(), "row") + " with a missing value", "");

  const double last = 1 + (kBoxHeight + kGap) * static_cast<double>(1 + losses.size()) + kGap;
  Svg svg(kFigureWidth, last + kBoxHeight + 1, "flow of rows");
  std::string sites = "at " + Counted(result.sites_size(), "site");
  if (!result.sitting_out().empty())
    absl::StrAppend(&sites, "; ", result.sitting_out_size(), " more sat out");
  DrawBox({1, 1}, kWidth,
          Counted(all, "row") +
              (chosen && !result.has_rows_in_files() ? " in the subset" : " in the files"),
          sites, &svg);
  svg.Line({{kMiddle, 1 + kBoxHeight},
            {kMiddle, last},
            {kMiddle - 4, last - 7},
            {kMiddle, last},
            {kMiddle + 4, last - 7}},
           Svg::kInk);
  double y = 1;
  for (const auto& [count, reason] : losses) {
    y += kBoxHeight + kGap;
    const double level = y + kBoxHeight / 2;
    svg.Line({{kMiddle, level},
              {kSide, level},
              {kSide - 7, level - 4},
              {kSide, level},
              {kSide - 7, level + 4}},
             Svg::kInk);
    DrawBox({kSide, y}, reason.size() > 40 ? 480 : kWidth, count, reason, &svg);
  }
  DrawBox({1, last}, kWidth, Counted(result.rows(), "row") + " analysed",
          result.has_events() ? "with " + Counted(result.events(), "event") : "", &svg);
  return svg.ToString();
}

std::string DrawBalance(const v1::Result& result) {
  constexpr double kRow = 22;
  // The usual limit of a difference that does not matter.
  constexpr double kNegligible = 0.1;
  const std::vector<const v1::Balance*> rows = BalanceToDraw(result);
  if (rows.empty()) return "";
  const bool has_sign = result.groups_size() == 2;
  Plot::Axis x{
      has_sign ? -1.5 * kNegligible : 0, 1.5 * kNegligible,
      has_sign ? absl::StrCat("standardised mean difference, ", ShortLabel(result.groups(1).name()),
                              " less ", ShortLabel(result.groups(0).name()))
               : "largest standardised mean difference between two groups"};
  Plot::Frame frame{.left = 0,
                    .right = kFigureWidth - (result.has_weights() ? 140 : 24),
                    .top = 8,
                    .bottom = 8 + kRow * static_cast<double>(rows.size())};
  std::vector<std::string> titles;
  for (const v1::Balance* each : rows) {
    const bool named = each->has_level() && each->level() != "TRUE";
    titles.push_back(absl::StrCat(VariableTitle(each->variable(), result), named ? ": " : "",
                                  named ? each->level() : ""));
    frame.left = std::max(frame.left, LabelWidth(titles.back()));
    x.low = std::min({x.low, 1.1 * each->smd(), 1.1 * each->unweighted_smd()});
    x.high = std::max({x.high, 1.1 * each->smd(), 1.1 * each->unweighted_smd()});
  }
  if (!x.usable()) return "";
  const auto count = static_cast<double>(rows.size());
  Plot plot("balance", x, {0, count, "", Plot::Scale::kUnmarked}, frame);
  for (const double limit : {-kNegligible, kNegligible}) {
    if (limit > x.low) plot.Line({{limit, 0}, {limit, count}}, Svg::kRed, 0.7);
  }
  plot.Line({{0, 0}, {0, count}}, Svg::kInk, 1);
  for (size_t k = 0; k < rows.size(); ++k) {
    const double y = count - static_cast<double>(k) - 0.5;
    plot.svg().Text({frame.left - 8, plot.At({0, y}).y}, Svg::Anchor::kEnd, ShortLabel(titles[k]));
    plot.Line({{rows[k]->unweighted_smd(), y}, {rows[k]->smd(), y}}, Svg::kGrey);
    if (result.has_weights())
      plot.svg().Dot(plot.At({rows[k]->unweighted_smd(), y}), 4, Svg::kOrange);
    plot.svg().Dot(plot.At({rows[k]->smd(), y}), 4, Svg::kBlue);
  }
  if (result.has_weights()) {
    plot.Legend("unweighted", Svg::kOrange);
    plot.Legend("weighted", Svg::kBlue);
  }
  return plot.svg().ToString();
}

std::string DrawDecisionCurve(const v1::Result& result) {
  std::vector<Svg::Point> model;
  std::vector<Svg::Point> all;
  Plot::Axis y{0, 0, "net benefit, at sites left out of the fit"};
  for (const v1::NetBenefit& each : result.net_benefit()) {
    model.push_back({each.threshold(), each.model()});
    y.low = std::min(y.low, each.model());
    y.high = std::max({y.high, each.model(), each.all()});
  }
  if (model.empty()) return "";
  // Treating all is worth (share - threshold) / (1 - threshold), which any one point determines.
  const double share = result.net_benefit(0).all() * (1 - model[0].x) + model[0].x;
  y.high = 1.05 * std::max(y.high, share);
  y.low = std::min(y.low, -y.high / 8);
  const Plot::Axis x{0, model.back().x * 1.05, "threshold: the risk at which one would treat"};
  if (!x.usable() || !y.usable()) return "";
  constexpr int kSteps = 50;
  const double end = std::min(x.high, (share - y.low) / (1 - y.low));
  for (int k = 0; k <= kSteps; ++k)
    all.push_back({end * k / kSteps, (share - end * k / kSteps) / (1 - end * k / kSteps)});
  Plot plot("decision curve", x, y, {.right = kFigureWidth - 140});
  plot.Line({{x.low, 0}, {x.high, 0}}, Svg::kInk, 1.5);
  plot.Line(all, Svg::kOrange);
  plot.Line(model, Svg::kBlue);
  for (const Svg::Point& point : model) plot.svg().Dot(plot.At(point), 3, Svg::kBlue);
  plot.Legend("the model", Svg::kBlue);
  plot.Legend("treat all", Svg::kOrange);
  plot.Legend("treat none", Svg::kInk);
  return plot.svg().ToString();
}

std::string DrawPath(const v1::Result& result) {
  if (result.path_size() < 2) return "";
  const Plot::Axis x{std::floor(std::log10(result.path().rbegin()->l1())),
                     std::ceil(std::log10(result.path(0).l1())),
                     "lasso penalty; the red dot is the chosen one", Plot::Scale::kLog10};
  Plot::Axis y{INFINITY, -INFINITY, "deviance at the site left out, with one standard error"};
  std::vector<Svg::Point> line;
  std::vector<Svg::Point> lower;
  std::vector<Svg::Point> upper;
  for (const v1::PathPoint& each : result.path()) {
    line.push_back({std::log10(each.l1()), each.deviance()});
    lower.push_back({line.back().x, each.deviance() - each.std_error()});
    upper.push_back({line.back().x, each.deviance() + each.std_error()});
    y.low = std::min(y.low, lower.back().y);
    y.high = std::max(y.high, upper.back().y);
  }
  if (!x.usable() || !y.usable()) return "";
  Plot plot("cross-validation", x, y, {.bottom = 260});
  plot.Band(lower, upper, Svg::kBlue);
  plot.Line(line, Svg::kBlue);
  for (int k = 0; k < result.path_size(); ++k) {
    const bool chosen = result.path(k).l1() == result.l1();
    plot.svg().Dot(plot.At(line[k]), chosen ? 5 : 3, chosen ? Svg::kRed : Svg::kBlue);
  }
  return plot.svg().ToString();
}

}  // namespace flexaladin::server
