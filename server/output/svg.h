#pragma once

#include <string>
#include <vector>

#include "absl/strings/string_view.h"

namespace flexaladin {

// Text that stays text in HTML and SVG, also in a quoted attribute.
std::string EscapeMarkup(absl::string_view text);

// Round numbers from `low` to `high`, about five of them.
std::vector<double> Ticks(double low, double high);

// A drawing in pixels, with y downwards. Text is escaped; colours are not.
class Svg {
 public:
  // They stay apart for readers who confuse red and green.
  static constexpr char kBlue[] = "#0072b2";
  static constexpr char kOrange[] = "#e69f00";
  static constexpr char kRed[] = "#a02c00";
  static constexpr char kGrey[] = "#d9dde2";
  static constexpr char kInk[] = "#24292f";

  enum class Anchor { kStart, kMiddle, kEnd };
  struct Point {
    double x;
    double y;
  };

  // `label` is what a screen reader says of it.
  Svg(double width, double height, absl::string_view label);

  // `at` is level with the middle of the letters.
  void Text(Point at, Anchor anchor, absl::string_view text);
  void Line(const std::vector<Point>& points, const char* colour, double width = 1);
  void Box(Point corner, double width, double height, const char* colour);
  void Dot(Point at, double radius, const char* colour);
  void Embed(Point corner, const Svg& other);

  std::string ToString() const { return text_ + "</svg>\n"; }

 private:
  std::string text_;
};

}  // namespace flexaladin
