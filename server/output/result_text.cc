#include "server/output/result_text.h"

#include <algorithm>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "common/util/text.h"
#include "server/output/text_table.h"

namespace flexaladin {
namespace {

std::string Number(double value) { return absl::StrFormat("%.6g", value); }

std::string PValue(double p) { return p < 2e-16 ? "<2e-16" : absl::StrFormat("%.3g", p); }

std::string Heading(const v1::Result& result) {
  std::string heading = absl::StrCat(result.model(), " model");
  if (!result.formula().empty()) absl::StrAppend(&heading, ": ", Printable(result.formula()));
  if (result.l2() > 0) absl::StrAppend(&heading, ", with --l2 ", result.l2());
  absl::StrAppend(&heading, "\n", result.status(), " after ", Counted(result.rounds(), "round"),
                  "; ", Counted(result.sites_size(), "site"));
  if (result.rows() > 0) absl::StrAppend(&heading, ", ", Counted(result.rows(), "row"));
  if (result.rows_left_out() > 0) {
    absl::StrAppend(&heading, " (", result.rows_left_out(), " left out for missing values)");
  }
  return absl::StrFormat("%s; objective %.10g\n", heading, result.objective());
}

std::string Coefficients(const v1::Result& result) {
  constexpr int kMostShown = 200;
  const bool inference = !result.coefficients().empty() && result.coefficients(0).has_std_error();
  TextTable table = {{"term", "estimate"}};
  if (inference) {
    table[0].insert(table[0].end(), {"std error", result.has_residual_df() ? "t" : "z", "p-value",
                                     "95% low", "95% high"});
  }
  for (int j = 0; j < std::min(result.coefficients_size(), kMostShown); ++j) {
    const v1::Result::Coefficient& c = result.coefficients(j);
    table.push_back({c.name(), Number(c.estimate())});
    if (!inference) continue;
    table.back().insert(
        table.back().end(),
        {Number(c.std_error()), c.has_statistic() ? absl::StrFormat("%.2f", c.statistic()) : "-",
         c.has_p_value() ? PValue(c.p_value()) : "-", Number(c.conf_low()), Number(c.conf_high())});
  }
  std::string text = FormatTable(table);
  if (result.coefficients_size() > kMostShown) {
    absl::StrAppend(&text, "and ", result.coefficients_size() - kMostShown,
                    " more in result.json\n");
  }
  if (result.has_residual_df()) {
    absl::StrAppend(&text, "\nResidual standard error ", Number(result.residual_std_error()),
                    " on ", result.residual_df(), " degrees of freedom.\n");
  } else if (result.l2() > 0) {
    text += "\nA penalised fit has no standard errors.\n";
  } else if (!inference && result.rows() > 0 && result.status() != "converged") {
    text += "\nThe sites have not agreed on this estimate, so it has no standard errors.\n";
  }
  return text;
}

std::string Sites(const v1::Result& result) {
  constexpr int kMostShown = 20;
  if (result.sites_size() > kMostShown) return "";
  TextTable table = {{"site", "answered", "missed", "late", "refused"}};
  if (result.rows() > 0) table[0].insert(table[0].end(), {"rows", "left out"});
  for (const v1::Result::Site& site : result.sites()) {
    table.push_back({site.name(), absl::StrCat(site.answered()), absl::StrCat(site.missed()),
                     absl::StrCat(site.late()), absl::StrCat(site.refused())});
    if (result.rows() == 0) continue;
    table.back().insert(table.back().end(),
                        {absl::StrCat(site.rows()), absl::StrCat(site.rows_left_out())});
  }
  return absl::StrCat("\n", FormatTable(table));
}

}  // namespace

std::string FormatResult(const v1::Result& result) {
  std::string text = absl::StrCat(Heading(result), "\n", Coefficients(result), Sites(result));
  if (!result.warnings().empty()) text += "\n";
  for (const std::string& warning : result.warnings()) {
    absl::StrAppend(&text, "Warning: ", Printable(warning), ".\n");
  }
  return text;
}

}  // namespace flexaladin
