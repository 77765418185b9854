#pragma once

#include <array>
#include <string>
#include <vector>

#include "absl/strings/string_view.h"

namespace flexaladin::server {

// Text that stays text in HTML and SVG, also in a quoted attribute.
std::string EscapeMarkup(absl::string_view text);

// Round numbers from `low` to `high`, about five of them.
std::vector<double> Ticks(double low, double high);

// The logarithms of round ratios, between two logarithms.
std::vector<double> RatioTicks(double low, double high);

// A name that fits beside a figure. A long one loses its middle, since its ends tell it apart.
std::string ShortLabel(const std::string& name);
// The pixels that it needs.
double LabelWidth(const std::string& name);

inline constexpr double kFigureWidth = 900;

// A drawing in pixels, with y downwards. Text is escaped; colours are not.
class Svg {
 public:
  // These colours stay apart for readers who confuse red and green.
  static constexpr char kBlue[] = "#0072b2";
  static constexpr char kOrange[] = "#e69f00";
  static constexpr char kRed[] = "#a02c00";
  static constexpr char kGrey[] = "#d9dde2";
  static constexpr char kInk[] = "#24292f";

  static constexpr std::array kSeries = {kBlue,     kOrange,   "#009e73", kRed,
                                         "#cc79a7", "#56b4e9", kInk,      "#8a8a00"};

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
  // A see-through polygon.
  void Area(const std::vector<Point>& points, const char* colour);
  void Dot(Point at, double radius, const char* colour);
  void Embed(Point corner, const Svg& other);

  double height() const { return height_; }
  std::string ToString() const { return text_ + "</svg>\n"; }

 private:
  double height_;
  std::string text_;
};

// One drawing with these below each other; empty if there is none.
std::string Stacked(const std::vector<Svg>& panels, absl::string_view label);

}  // namespace flexaladin::server
