#include "server/output/plot.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"

namespace flexaladin::server {

Plot::Plot(const std::string& label, Axis x, Axis y, Frame frame)
    : x_(std::move(x)),
      y_(std::move(y)),
      frame_(frame),
      svg_(kFigureWidth, frame.bottom + frame.below, label) {
  for (const double tick : y_.ratios ? RatioTicks(y_.low, y_.high) : Ticks(y_.low, y_.high)) {
    Line({{x_.low, tick}, {x_.high, tick}}, Svg::kGrey, 1);
    svg_.Text({frame_.left - 8, At({x_.low, tick}).y}, Svg::Anchor::kEnd,
              absl::StrCat(y_.ratios ? std::exp(tick) : tick));
  }
  for (const double tick : Ticks(x_.low, x_.high)) {
    Line({{tick, y_.low}, {tick, y_.high}}, Svg::kGrey, 1);
    svg_.Text({At({tick, y_.low}).x, frame_.bottom + 14}, Svg::Anchor::kMiddle, absl::StrCat(tick));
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

}  // namespace flexaladin::server
