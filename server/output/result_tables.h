#pragma once

// What the terminal and the page both say of a result. All of it is plain text.

#include <string>
#include <vector>

#include "flexaladin/v1/result.pb.h"
#include "server/output/text_table.h"

namespace flexaladin::server {

// "logistic model: y ~ a".
std::string ResultTitle(const v1::Result& result);

// "converged after 5 rounds; 4 sites, 740 rows; objective 0.42".
std::string ResultSummary(const v1::Result& result);

std::string PValue(double p);

// An infinite coefficient as such, and not where the rounds left it.
double ShownEstimate(const v1::Result::Coefficient& coefficient);

// A grid's own tables say more than the voltages at its borders, and an infeasible point says
// little.
inline bool ShowsCoefficients(const v1::Result& result) {
  return !result.coefficients().empty() && !result.has_grid() && result.status() != "infeasible";
}
// The first `most` coefficients.
TextTable CoefficientTable(const v1::Result& result, int most);

// The constraints at fault in an infeasible problem.
TextTable ConflictTable(const v1::Result& result);

TextTable SiteTable(const v1::Result& result);
// The groups of sites and their rows; empty without secure aggregation.
TextTable SiteGroupTable(const v1::Result& result);

// Sentences to go below the coefficients.
std::vector<std::string> ResultNotes(const v1::Result& result);

// "on 100 rows: accuracy 0.81, AUC 0.9".
std::string DescribeMeasures(const v1::Result::Measures& measures);

}  // namespace flexaladin::server
