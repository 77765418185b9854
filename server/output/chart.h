#pragma once

#include <string>
#include <vector>

#include "server/output/svg.h"

namespace flexaladin::server {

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

Svg DrawChart(const Chart& chart, double width, double height);

}  // namespace flexaladin::server
