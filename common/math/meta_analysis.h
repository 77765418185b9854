#pragma once

#include "flexaladin/curvature.h"

namespace flexaladin {

// Estimates of one thing, each with its variance, pooled as if their true values were normal about
// a mean. The variance of those, tau2, is the restricted maximum likelihood estimate.
struct MetaAnalysis {
  double estimate;
  double std_error;
  double tau2;
  // Cochran's statistic, and tau2 in percent of a typical estimate's whole variance.
  double q;
  double i2;
};

// Needs at least two estimates, with positive variances.
MetaAnalysis MetaAnalyse(const Vector& estimates, const Vector& variances);

}  // namespace flexaladin
