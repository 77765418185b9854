#pragma once

#include "flexaladin/curvature.h"

namespace flexaladin {

// The chance of being free of every cause, and each cause's cumulative incidence. With one cause it
// is Kaplan and Meier's estimate.
struct AalenJohansen {
  // A row for each step. The first column is the chance of being free.
  Matrix chances;
  Matrix variances;
  // The area under the first column, in steps, and its variance.
  double area = 0;
  double area_variance = 0;
};

// `weights` has a row for each step, and a column for censoring and then each cause: the sum of the
// weights of the rows that end so. `squares` is that of their squares. The variances are the
// infinitesimal jackknife's, as in R's survfit; if `squares` are the weights, that is Greenwood's.
// The area is taken up to the step `horizon`, which need not be whole.
AalenJohansen EstimateAalenJohansen(const Matrix& weights, const Matrix& squares, double horizon);

// For each step, the sum of its entry and all later ones.
Vector SumsFromEnd(Vector values);

}  // namespace flexaladin
