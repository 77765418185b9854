#pragma once

#include <cmath>
#include <string>
#include <vector>

#include "server/output/svg.h"

namespace flexaladin::server {

// A drawing with two linear axes, in the data's units.
class Plot {
 public:
  struct Axis {
    bool usable() const { return std::isnormal(high - low) && high > low; }

    double low;
    double high;
    std::string title;
    // Whether the values are logarithms, to be shown as ratios.
    bool ratios = false;
  };

  // The frame's place in pixels. The drawing reaches `below` past it.
  struct Frame {
    double left = 64;
    double right = kFigureWidth - 24;
    double top = 34;
    double bottom = 320;
    double below = 46;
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

}  // namespace flexaladin::server
