#include "server/output/curve_figures.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <functional>
#include <map>
#include <optional>

#include "absl/strings/str_cat.h"
#include "common/job/formula.h"
#include "common/util/text.h"
#include "server/output/labels.h"
#include "server/output/plot.h"

namespace flexaladin::server {

namespace {

using Steps = std::vector<const v1::CurveStep*>;

uint32_t AtRisk(const v1::CurveStep& step) {
  return step.withheld() ? step.about_at_risk() : step.at_risk();
}

// A curve with its band, each as the points of a step function.
struct Staircase {
  explicit Staircase(double start) : line({{0, start}}), lower(line), upper(line) {}

  void Add(double time, double value, double low, double high) {
    for (const auto& [points, height] : {std::pair{&line, value}, {&lower, low}, {&upper, high}}) {
      const double before = points->back().y;
      if (points->size() > 1 && (*points)[points->size() - 2].y == before) points->pop_back();
      points->push_back({time, before});
      if (height != before) points->push_back({time, height});
    }
  }

  std::vector<Svg::Point> line;
  std::vector<Svg::Point> lower;
  std::vector<Svg::Point> upper;
};

std::map<std::string, Steps> StepsByGroup(const v1::Result& result) {
  std::map<std::string, Steps> curves;
  for (const v1::CurveStep& step : result.curves()) {
    if (AtRisk(step) > 0) curves[step.group()].push_back(&step);
  }
  return curves;
}

std::string AtRiskAt(const Steps& steps, double time) {
  const auto step = std::ranges::lower_bound(steps, time * (1 - 1e-9), {}, &v1::CurveStep::time);
  if (step == steps.end()) return "0";
  return absl::StrCat((*step)->withheld() ? "≈" : "", AtRisk(**step));
}

// The groups' curves, with their numbers at risk below.
std::optional<Svg> DrawCurves(const v1::Result& result,
                              const std::map<std::string, Staircase>& curves, Plot::Axis y) {
  constexpr double kRow = 18;
  constexpr int kMostWithBands = 4;
  const int count = std::min<int>(result.groups_size(), Svg::kSeries.size());
  const v1::Formula formula = ParseFormula(result.formula()).value_or(v1::Formula());
  Plot::Axis x{0, 0, VariableTitle(formula.time(), result)};
  for (const auto& [group, curve] : curves) x.high = std::max(x.high, curve.line.back().x);
  if (!x.usable() || !y.usable()) return std::nullopt;
  if (result.has_weights()) y.title = "weighted " + y.title;
  if (count <= kMostWithBands) y.title += ", with its 95% interval";
  if (count < result.groups_size()) absl::StrAppend(&y.title, "; the first ", count, " groups");

  Plot::Frame frame{.left = 90, .right = kFigureWidth - 30};
  for (int k = 0; k < count; ++k)
    frame.left = std::max(frame.left, LabelWidth(GroupTitle(result.groups(k), result)) + 50);
  const double table = frame.bottom + 52;
  frame.below = 52 + kRow * (count + 1);
  Plot plot(y.title, x, y, frame);
  plot.svg().Text({0, table}, Svg::Anchor::kStart,
                  result.has_weights() ? "at risk, unweighted" : "at risk");
  std::map<std::string, Steps> steps = StepsByGroup(result);
  for (int k = 0; k < count; ++k) {
    const std::string& group = result.groups(k).name();
    const char* const colour = Svg::kSeries[k];
    if (const auto curve = curves.find(group); curve != curves.end()) {
      if (count <= kMostWithBands) plot.Band(curve->second.lower, curve->second.upper, colour);
      plot.Line(curve->second.line, colour);
    }
    const double row = table + kRow * (k + 1);
    plot.svg().Line({{0, row}, {18, row}}, colour, 3);
    plot.svg().Text({24, row}, Svg::Anchor::kStart,
                    ShortLabel(GroupTitle(result.groups(k), result)));
    for (const double tick : Ticks(x.low, x.high))
      plot.svg().Text({plot.At({tick, 0}).x, row}, Svg::Anchor::kMiddle,
                      AtRiskAt(steps[group], tick));
  }
  return plot.svg();
}

std::optional<Svg> DrawSpline(const v1::Result& result, const v1::SplineCurve& spline) {
  if (spline.points().empty()) return std::nullopt;
  const bool ratios = !result.ratio_name().empty();
  const bool band = spline.points(0).has_conf_low();
  Plot::Axis y{0, 0,
               absl::StrCat(ratios ? result.ratio_name() + " (log scale)"
                                   : "difference in the linear predictor",
                            " against ", ShortLabel(VariableTitle(spline.variable(), result)),
                            " = ", spline.reference(), band ? ", with its 95% interval" : ""),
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
  const Plot::Axis x{
      line.front().x, line.back().x,
      ShortLabel(VariableTitle(spline.variable(), result)) + "; the dots are the knots"};
  if (!x.usable() || !y.usable()) return std::nullopt;
  Plot plot("spline", x, y, {.bottom = 280});
  plot.Line({{x.low, 0}, {x.high, 0}}, Svg::kInk, 1);
  if (band) plot.Band(lower, upper, Svg::kBlue);
  plot.Line(line, Svg::kBlue);
  for (const auto* knots : {&spline.knots(), &spline.boundary_knots()}) {
    for (const double knot : *knots) plot.svg().Dot(plot.At({knot, y.low}), 3.5, Svg::kInk);
  }
  return plot.svg();
}

}  // namespace

std::string DrawSurvival(const v1::Result& result) {
  Plot::Axis y{0.9, 1, result.has_censoring() ? "share free of every cause" : "survival"};
  std::map<std::string, Staircase> curves;
  for (const v1::CurveStep& step : result.curves()) {
    if (AtRisk(step) == 0) continue;
    curves.try_emplace(step.group(), 1)
        .first->second.Add(step.time(), step.survival(), step.conf_low(), step.conf_high());
    y.low = std::min(y.low, std::floor(10 * step.conf_low()) / 10);
  }
  const std::optional<Svg> drawn = DrawCurves(result, curves, y);
  return drawn ? drawn->ToString() : "";
}

std::string DrawIncidence(const v1::Result& result) {
  std::map<std::string, Steps> at_risk = StepsByGroup(result);
  std::vector<std::string> causes;
  std::map<std::string, std::map<std::string, Staircase>> curves;
  double highest = 0;
  for (const v1::Incidence& step : result.incidence()) {
    const Steps& steps = at_risk[step.group()];
    if (steps.empty() || step.time() > steps.back()->time()) continue;
    if (!curves.contains(step.cause())) causes.push_back(step.cause());
    curves[step.cause()]
        .try_emplace(step.group(), 0)
        .first->second.Add(step.time(), step.estimate(), step.conf_low(), step.conf_high());
    highest = std::max(highest, step.conf_high());
  }
  std::vector<Svg> panels;
  for (const std::string& cause : causes) {
    const Plot::Axis y{0, std::min(1.0, 1.05 * highest),
                       absl::StrCat("cumulative incidence of ", ParseNumber(cause) ? "cause " : "",
                                    ShortLabel(cause))};
    if (std::optional<Svg> drawn = DrawCurves(result, curves.at(cause), y))
      panels.push_back(*std::move(drawn));
  }
  return Stacked(panels, "cumulative incidence");
}

std::string DrawSplines(const v1::Result& result) {
  std::vector<Svg> panels;
  for (const v1::SplineCurve& spline : result.splines()) {
    if (std::optional<Svg> drawn = DrawSpline(result, spline)) panels.push_back(*std::move(drawn));
  }
  return Stacked(panels, "splines");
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
