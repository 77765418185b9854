#include "server/output/figures.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "absl/strings/str_cat.h"
#include "server/output/plot.h"

namespace flexaladin::server {
namespace {

using Anchor = Svg::Anchor;

constexpr std::array kTallyColours = {Svg::kBlue, Svg::kOrange, Svg::kRed, Svg::kGrey};
constexpr std::array kTallyNames = {"answered", "missed", "refused", "not polled"};

// The colours share the cell's height as the kinds share its rounds.
void DrawTally(const History::Tally& tally, Svg::Point corner, double width, double height,
               Svg* svg) {
  const double rounds = std::accumulate(tally.begin(), tally.end(), 0.0);
  for (int kind = 0; kind < History::kKinds; ++kind) {
    if (tally[kind] == 0) continue;
    svg->Box(corner, width, height * tally[kind] / rounds, kTallyColours[kind]);
    corner.y += height * tally[kind] / rounds;
  }
}

// The sites in order of name. If there are too many, only those that lost the most answers.
std::vector<std::string> SitesToDraw(const History& history) {
  constexpr size_t kMost = 100;
  std::vector<std::pair<int64_t, std::string>> ranked;
  for (const auto& [name, tallies] : history.sites()) {
    int64_t lost = 0;
    for (const History::Tally& tally : tallies)
      lost += tally[History::kMissed] + tally[History::kRefused];
    ranked.emplace_back(-lost, name);
  }
  std::ranges::sort(ranked);
  std::vector<std::string> names(std::min(kMost, ranked.size()));
  for (size_t k = 0; k < names.size(); ++k) names[k] = ranked[k].second;
  std::ranges::sort(names);
  return names;
}

}  // namespace

std::string DrawConvergence(const History& history, const char* residual) {
  Chart::Curve curve{Svg::kBlue};
  for (const History::Span& span : history.spans()) {
    if (span.residual)
      curve.points.push_back({static_cast<double>(span.last_round), *span.residual});
  }
  if (curve.points.empty()) return "";
  const Chart chart{.title = residual, .x_label = "round", .curves = {curve}};
  return DrawChart(chart, kFigureWidth, 240).ToString();
}

std::string DrawAttendance(const History& history) {
  const std::vector<History::Span>& spans = history.spans();
  const std::vector<std::string> names = SitesToDraw(history);
  if (names.empty()) return "";
  double left = 0;
  for (const std::string& name : names) left = std::max(left, LabelWidth(name));
  const double column =
      std::min(40.0, (kFigureWidth - left - 20) / static_cast<double>(spans.size()));
  const double row = names.size() > 20 ? 14 : 20;
  const double top = 46;
  const double bottom = top + row * static_cast<double>(names.size());
  const bool all_shown = names.size() == history.sites().size();
  Svg svg(kFigureWidth, bottom + (all_shown ? 2 : 24), "sites by rounds");

  for (int kind = 0; kind < History::kKinds; ++kind) {
    svg.Box({left + 110.0 * kind, 4}, 12, 12, kTallyColours[kind]);
    svg.Text({left + 110.0 * kind + 17, 10}, Anchor::kStart, kTallyNames[kind]);
  }
  const int per_column = spans[0].last_round - spans[0].first_round + 1;
  if (per_column > 1)
    svg.Text({left + 450, 10}, Anchor::kStart, absl::StrCat("a column is ", per_column, " rounds"));
  svg.Text({left - 14, top - 10}, Anchor::kEnd, "round");
  const auto stride = static_cast<size_t>(std::ceil(36 / column));
  for (size_t k = 0; k < spans.size(); k += stride) {
    svg.Text({left + column * (static_cast<double>(k) + 0.5), top - 10}, Anchor::kMiddle,
             absl::StrCat(spans[k].first_round));
  }
  double y = top;
  for (const std::string& name : names) {
    svg.Text({left - 8, y + row / 2 - 1}, Anchor::kEnd, ShortLabel(name));
    double x = left;
    for (const History::Tally& tally : history.sites().at(name)) {
      DrawTally(tally, {x, y}, column - 1, row - 2, &svg);
      x += column;
    }
    y += row;
  }
  if (!all_shown) {
    svg.Text({left, bottom + 12}, Anchor::kStart,
             absl::StrCat("These ", names.size(), " of the ", history.sites().size(),
                          " sites lost the most answers."));
  }
  return svg.ToString();
}

}  // namespace flexaladin::server
