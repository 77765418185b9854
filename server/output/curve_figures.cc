#include "server/output/curve_figures.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <functional>
#include <map>

#include "absl/strings/str_cat.h"
#include "common/util/text.h"
#include "server/output/finding_tables.h"
#include "server/output/plot.h"

namespace flexaladin::server {

namespace {

using Steps = std::vector<const v1::CurveStep*>;

uint32_t AtRisk(const v1::CurveStep& step) {
  return step.withheld() ? step.about_at_risk() : step.at_risk();
}

// The points of a step function, from 1 at time 0, for as long as anyone is at risk.
template <typename Height>
std::vector<Svg::Point> Staircase(const Steps& steps, const Height& height) {
  std::vector<Svg::Point> points = {{0, 1}};
  double end = 0;
  for (const v1::CurveStep* step : steps) {
    if (AtRisk(*step) == 0) break;
    end = step->time();
    if (height(*step) != points.back().y)
      points.insert(points.end(), {{end, points.back().y}, {end, height(*step)}});
  }
  points.push_back({end, points.back().y});
  return points;
}

std::string AtRiskAt(const Steps& steps, double time) {
  const auto step = std::ranges::lower_bound(steps, time * (1 - 1e-9), {}, &v1::CurveStep::time);
  if (step == steps.end()) return "0";
  return absl::StrCat((*step)->withheld() ? "≈" : "", AtRisk(**step));
}

}  // namespace

std::string DrawSurvival(const v1::Result& result) {
  constexpr double kRow = 18;
  constexpr int kMostWithBands = 4;
  const int count = std::min<int>(result.groups_size(), Svg::kSeries.size());
  std::map<std::string, Steps> curves;
  Plot::Axis x{0, 0, "time"};
  Plot::Axis y{0.9, 1, count <= kMostWithBands ? "survival, with its 95% interval" : "survival"};
  for (const v1::CurveStep& step : result.curves()) {
    curves[step.group()].push_back(&step);
    x.high = std::max(x.high, step.time());
    y.low = std::min(y.low, std::floor(10 * step.conf_low()) / 10);
  }
  if (!x.usable() || !y.usable()) return "";
  if (count < result.groups_size()) absl::StrAppend(&y.title, "; the first ", count, " groups");
  Plot::Frame frame{.left = 90, .right = kFigureWidth - 30};
  for (int k = 0; k < count; ++k)
    frame.left = std::max(frame.left, LabelWidth(GroupTitle(result.groups(k))) + 50);
  const double table = frame.bottom + 52;
  frame.below = 52 + kRow * (count + 1);
  Plot plot("survival curves", x, y, frame);
  plot.svg().Text({0, table}, Svg::Anchor::kStart, "at risk");

  for (int k = 0; k < count; ++k) {
    const Steps& steps = curves[result.groups(k).name()];
    const char* const colour = Svg::kSeries[k];
    if (count <= kMostWithBands) {
      plot.Band(Staircase(steps, [](const v1::CurveStep& step) { return step.conf_low(); }),
                Staircase(steps, [](const v1::CurveStep& step) { return step.conf_high(); }),
                colour);
    }
    plot.Line(Staircase(steps, [](const v1::CurveStep& step) { return step.survival(); }), colour);
    const double row = table + kRow * (k + 1);
    plot.svg().Line({{0, row}, {18, row}}, colour, 3);
    plot.svg().Text({24, row}, Svg::Anchor::kStart, ShortLabel(GroupTitle(result.groups(k))));
    for (const double tick : Ticks(x.low, x.high))
      plot.svg().Text({plot.At({tick, 0}).x, row}, Svg::Anchor::kMiddle, AtRiskAt(steps, tick));
  }
  return plot.svg().ToString();
}

std::string DrawSpline(const v1::Result& result, const v1::SplineCurve& spline) {
  if (spline.points().empty()) return "";
  const bool ratios = !result.ratio_name().empty();
  const bool band = spline.points(0).has_conf_low();
  Plot::Axis y{0, 0,
               absl::StrCat(ratios ? result.ratio_name() + " (log scale)"
                                   : "difference in the linear predictor",
                            " against ", ShortLabel(spline.variable()), " = ", spline.reference(),
                            band ? ", with its 95% interval" : ""),
               ratios ? Plot::Scale::kLogOfRatio : Plot::Scale::kLinear};
  std::vector<Svg::Point> line;
  std::vector<Svg::Point> lower;
  std::vector<Svg::Point> upper;
  for (const v1::SplineCurve::Point& point : spline.points()) {
    line.push_back({point.x(), point.estimate()});
    lower.push_back({point.x(), point.conf_low()});
    upper.push_back({point.x(), point.conf_high()});
    y.low = std::min({y.low, point.estimate(), point.conf_low()});
    y.high = std::max({y.high, point.estimate(), point.conf_high()});
  }
  const Plot::Axis x{line.front().x, line.back().x,
                     ShortLabel(spline.variable()) + "; the dots are the knots"};
  if (!x.usable() || !y.usable()) return "";
  Plot plot("spline", x, y, {.bottom = 280});
  plot.Line({{x.low, 0}, {x.high, 0}}, Svg::kInk, 1);
  if (band) plot.Band(lower, upper, Svg::kBlue);
  plot.Line(line, Svg::kBlue);
  for (const auto* knots : {&spline.knots(), &spline.boundary_knots()}) {
    for (const double knot : *knots) plot.svg().Dot(plot.At({knot, y.low}), 3.5, Svg::kInk);
  }
  return plot.svg().ToString();
}

std::string DrawCalibration(const std::vector<const v1::Result::Measures*>& measured) {
  constexpr size_t kMostNamed = 6;
  constexpr char kOthers[] = "#a9b1ba";
  std::vector<const v1::Result::Measures*> sites = measured;
  std::ranges::stable_sort(sites, std::greater(), &v1::Result::Measures::rows);
  Plot::Axis x{INFINITY, -INFINITY, "mean prediction"};
  for (const v1::Result::Measures* site : sites) {
    for (const v1::CalibrationBin& bin : site->calibration()) {
      x.low = std::min({x.low, bin.expected(), bin.observed()});
      x.high = std::max({x.high, bin.expected(), bin.observed()});
    }
  }
  if (!x.usable()) return "";
  if (x.low < x.high / 4) x.low = std::min(x.low, 0.0);
  x.high += (x.high - x.low) / 30;
  Plot plot("calibration", x,
            {x.low, x.high, "mean outcome, in up to ten bins of rows; the diagonal is perfect"},
            {.right = 504, .bottom = 474});
  plot.Line({{x.low, x.low}, {x.high, x.high}}, Svg::kInk, 1);
  // The largest are drawn last, on top.
  for (size_t k = sites.size(); k-- > 0;) {
    std::vector<Svg::Point> line;
    for (const v1::CalibrationBin& bin : sites[k]->calibration()) {
      line.push_back({bin.expected(), bin.observed()});
      plot.svg().Dot(plot.At(line.back()), k < kMostNamed ? 3 : 2,
                     k < kMostNamed ? Svg::kSeries[k] : kOthers);
    }
    if (k < kMostNamed) plot.Line(line, Svg::kSeries[k], 1.5);
  }
  for (size_t k = 0; k < std::min(sites.size(), kMostNamed); ++k) {
    if (sites[k]->has_site()) plot.Legend(sites[k]->site(), Svg::kSeries[k]);
  }
  if (sites.size() > kMostNamed)
    plot.Legend(Counted(sites.size() - kMostNamed, "smaller site"), kOthers);
  return plot.svg().ToString();
}

}  // namespace flexaladin::server
