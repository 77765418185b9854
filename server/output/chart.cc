#include "server/output/chart.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/str_format.h"

namespace flexaladin::server {
namespace {

struct Range {
  void Include(double value) {
    low = std::min(low, std::floor(value));
    high = std::max({high, std::ceil(value), low + 1});
  }
  double Share(double value) const { return (value - low) / (high - low); }

  double low = INFINITY;
  double high = -INFINITY;
};

std::vector<double> WholeTicks(const Range& range) {
  std::vector<double> ticks = Ticks(range.low, range.high);
  std::erase_if(ticks, [](double tick) { return std::abs(tick - std::round(tick)) > 1e-9; });
  return ticks;
}

std::string PowerOfTen(double exponent) {
  return exponent >= 0 && exponent < 4 ? absl::StrFormat("%.0f", std::pow(10, exponent))
                                       : absl::StrFormat("1e%.0f", exponent);
}

}  // namespace

Svg DrawChart(const Chart& chart, double width, double height) {
  const double left = 52;
  const double right = width - 24;
  const double top = 32;
  const double bottom = height - 44;
  Svg svg(width, height, chart.title);
  svg.Text({left, 12}, Svg::Anchor::kStart, chart.title);
  svg.Text({(left + right) / 2, height - 10}, Svg::Anchor::kMiddle, chart.x_label);

  std::vector<Chart::Curve> curves = chart.curves;
  Range xs;
  Range ys;
  for (Chart::Curve& curve : curves) {
    for (Svg::Point& point : curve.points) {
      point = {chart.log_x ? std::log10(point.x) : point.x,
               std::log10(std::fmax(std::fmin(point.y, chart.greatest_y), chart.least_y))};
      xs.Include(point.x);
      ys.Include(point.y);
    }
  }
  if (xs.low > xs.high) return svg;
  const auto x_at = [&](double x) { return left + (right - left) * xs.Share(x); };
  const auto y_at = [&](double y) { return bottom - (bottom - top) * ys.Share(y); };
  for (const double tick : WholeTicks(ys)) {
    svg.Line({{left, y_at(tick)}, {right, y_at(tick)}}, Svg::kGrey);
    svg.Text({left - 6, y_at(tick)}, Svg::Anchor::kEnd, PowerOfTen(tick));
  }
  for (const double tick : WholeTicks(xs)) {
    svg.Line({{x_at(tick), top}, {x_at(tick), bottom}}, Svg::kGrey);
    svg.Text({x_at(tick), bottom + 12}, Svg::Anchor::kMiddle,
             chart.log_x ? PowerOfTen(tick) : absl::StrFormat("%.0f", tick));
  }
  for (Chart::Curve& curve : curves) {
    for (Svg::Point& point : curve.points) {
      point = {x_at(point.x), y_at(point.y)};
      if (curve.points.size() <= 40) svg.Dot(point, 2.5, curve.colour);
    }
    svg.Line(curve.points, curve.colour, 1.8);
  }
  return svg;
}

}  // namespace flexaladin::server
