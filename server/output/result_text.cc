#include "server/output/result_text.h"

#include "absl/strings/str_cat.h"
#include "common/util/text.h"
#include "server/output/finding_tables.h"
#include "server/output/result_tables.h"

namespace flexaladin::server {

std::string FormatResult(const v1::Result& result) {
  constexpr int kMostCoefficients = 200;
  constexpr int kMostSites = 20;
  std::string text = absl::StrCat(ResultTitle(result), "\n", ResultSummary(result), "\n");
  if (!result.coefficients().empty()) {
    absl::StrAppend(&text, "\n", FormatTable(CoefficientTable(result, kMostCoefficients)));
  }
  if (const int more = result.coefficients_size() - kMostCoefficients; more > 0) {
    absl::StrAppend(&text, "and ", more, " more in coefficients.csv\n");
  }
  for (const TextTable& table : {SummaryTable(result), CurveTable(result), TermTestTable(result),
                                 HeterogeneityTable(result), ValidationTable(result)}) {
    if (!table.empty()) absl::StrAppend(&text, "\n", FormatTable(table));
  }
  const std::vector<std::string> notes = ResultNotes(result);
  if (!notes.empty()) text += "\n";
  for (const std::string& note : notes) absl::StrAppend(&text, note, "\n");
  for (const TextTable& table : {SiteGroupTable(result), SiteTable(result)}) {
    if (!table.empty() && std::ssize(table) <= 1 + kMostSites)
      absl::StrAppend(&text, "\n", FormatTable(table));
  }
  if (!result.warnings().empty()) text += "\n";
  for (const std::string& warning : result.warnings()) {
    absl::StrAppend(&text, "Warning: ", Printable(warning), ".\n");
  }
  return text;
}

}  // namespace flexaladin::server
