#include "server/output/plot.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"

namespace flexaladin::server {
namespace {

std::vector<double> TicksOf(const Plot::Axis& axis) {
  if (axis.scale == Plot::Scale::kUnmarked) return {};
  if (axis.scale == Plot::Scale::kLogOfRatio) return RatioTicks(axis.low, axis.high);
  std::vector<double> ticks = Ticks(axis.low, axis.high);
  if (axis.scale != Plot::Scale::kLinear)
    std::erase_if(ticks, [](double tick) { return std::abs(tick - std::round(tick)) > 1e-9; });
  return ticks;
}

std::string TickLabel(Plot::Scale scale, double tick) {
  if (scale == Plot::Scale::kWholeNumbers) return absl::StrFormat("%.0f", tick);
  if (scale != Plot::Scale::kLog10)
    return absl::StrCat(scale == Plot::Scale::kLogOfRatio ? std::exp(tick) : tick);
  return tick >= 0 && tick < 4 ? absl::StrFormat("%.0f", std::pow(10, tick))
                               : absl::StrFormat("1e%.0f", tick);
}

// Widens the axis to whole numbers on both sides of the value.
void Include(double value, Plot::Axis* axis) {
  axis->low = std::min(axis->low, std::floor(value));
  axis->high = std::max({axis->high, std::ceil(value), axis->low + 1});
}

}  // namespace

Plot::Plot(const std::string& label, Axis x, Axis y, Frame frame)
    : x_(std::move(x)),
      y_(std::move(y)),
      frame_(frame),
      svg_(frame.width, frame.bottom + frame.below, label) {
  for (const double tick : TicksOf(y_)) {
    Line({{x_.low, tick}, {x_.high, tick}}, Svg::kGrey, 1);
    svg_.Text({frame_.left - 8, At({x_.low, tick}).y}, Svg::Anchor::kEnd,
              TickLabel(y_.scale, tick));
  }
  for (const double tick : TicksOf(x_)) {
    Line({{tick, y_.low}, {tick, y_.high}}, Svg::kGrey, 1);
    svg_.Text({At({tick, y_.low}).x, frame_.bottom + 14}, Svg::Anchor::kMiddle,
              TickLabel(x_.scale, tick));
  }
  Line({{x_.low, y_.high}, {x_.low, y_.low}, {x_.high, y_.low}}, Svg::kInk, 1);
  svg_.Text({frame_.left, 12}, Svg::Anchor::kStart, y_.title);
  svg_.Text({(frame_.left + frame_.right) / 2, frame_.bottom + 34}, Svg::Anchor::kMiddle, x_.title);
}

Svg::Point Plot::At(Svg::Point value) const {
  const auto share = [](const Axis& axis, double at) {
    return std::clamp((at - axis.low) / (axis.high - axis.low), 0.0, 1.0);
  };
  return {std::lerp(frame_.left, frame_.right, share(x_, value.x)),
          std::lerp(frame_.bottom, frame_.top, share(y_, value.y))};
}

void Plot::Line(std::vector<Svg::Point> values, const char* colour, double width) {
  for (Svg::Point& value : values) value = At(value);
  svg_.Line(values, colour, width);
}

void Plot::Band(std::vector<Svg::Point> lower, const std::vector<Svg::Point>& upper,
                const char* colour) {
  lower.insert(lower.end(), upper.rbegin(), upper.rend());
  for (Svg::Point& value : lower) value = At(value);
  if (!lower.empty()) svg_.Area(lower, colour);
}

void Plot::Legend(const std::string& name, const char* colour) {
  const double y = frame_.top + 6 + 20 * entries_++;
  svg_.Line({{frame_.right + 16, y}, {frame_.right + 36, y}}, colour, 3);
  svg_.Text({frame_.right + 42, y}, Svg::Anchor::kStart, ShortLabel(name));
}

Svg DrawChart(Chart chart, double width, double height) {
  using enum Plot::Scale;
  Plot::Axis x{INFINITY, -INFINITY, chart.x_label, chart.log_x ? kLog10 : kWholeNumbers};
  Plot::Axis y{INFINITY, -INFINITY, chart.title, kLog10};
  for (Chart::Curve& curve : chart.curves) {
    for (Svg::Point& point : curve.points) {
      point = {chart.log_x ? std::log10(point.x) : point.x,
               std::log10(std::fmax(std::fmin(point.y, chart.greatest_y), chart.least_y))};
      Include(point.x, &x);
      Include(point.y, &y);
    }
  }
  if (!x.usable()) return {width, height, chart.title};
  Plot plot(
      chart.title, x, y,
      {.left = 52, .right = width - 24, .bottom = height - Plot::Frame().below, .width = width});
  for (const Chart::Curve& curve : chart.curves) {
    for (const Svg::Point& point : curve.points) {
      if (curve.points.size() <= 40) plot.svg().Dot(plot.At(point), 2.5, curve.colour);
    }
    plot.Line(curve.points, curve.colour, 1.8);
  }
  return plot.svg();
}

}  // namespace flexaladin::server
