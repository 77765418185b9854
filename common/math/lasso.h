#pragma once

#include "flexaladin/curvature.h"

namespace flexaladin {

// Minimises (y - from)' curvature (y - from) / 2 + slope'(y - from) + sum(weights_j |y_j|) over y.
// Parameters that the penalty holds at zero are exactly zero.
Vector SolveLasso(const Curvature& curvature, const Vector& from, const Vector& slope,
                  const Vector& weights);

}  // namespace flexaladin
