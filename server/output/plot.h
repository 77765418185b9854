#pragma once

#include <cmath>
#include <string>
#include <vector>

#include "server/output/svg.h"

namespace flexaladin::server {

// A drawing with two axes, in the data's units.
class Plot {
 public:
  // What an axis's values stand for, which decides its ticks and their labels.
  enum class Scale { kLinear, kWholeNumbers, kLogOfRatio, kLog10, kUnmarked };

  struct Axis {
    bool usable() const { return std::isnormal(high - low) && high > low; }

    double low;
    double high;
    std::string title;
    Scale scale = Scale::kLinear;
  };

  // The frame's place in pixels. The drawing reaches `below` past it.
  struct Frame {
    double left = 64;
    double right = kFigureWidth - 24;
    double top = 34;
    double bottom = 320;
    double below = 46;
    double width = kFigureWidth;
  };

  // Both axes must be usable.
  Plot(const std::string& label, Axis x, Axis y, Frame frame);

  // Values beyond the axes are drawn at the frame.
  Svg::Point At(Svg::Point value) const;
  void Line(std::vector<Svg::Point> values, const char* colour, double width = 2);
  // Shades the area between two lines with the same x.
  void Band(std::vector<Svg::Point> lower, const std::vector<Svg::Point>& upper,
            const char* colour);
  // Adds an entry to the right of the frame.
  void Legend(const std::string& name, const char* colour);

  Svg& svg() { return svg_; }

 private:
  Axis x_;
  Axis y_;
  Frame frame_;
  Svg svg_;
  int entries_ = 0;
};

// Curves of something that falls by orders of magnitude, so y is logarithmic.
struct Chart {
  struct Curve {
    const char* colour;
    // The points, in the data's units, with x positive.
    std::vector<Svg::Point> points;
  };

  std::string title;
  std::string x_label;
  bool log_x = false;
  // Smaller values are drawn at this one, and larger ones at that one.
  double least_y = 1e-16;
  double greatest_y = 1e16;
  std::vector<Curve> curves;
};

Svg DrawChart(Chart chart, double width, double height);

}  // namespace flexaladin::server
