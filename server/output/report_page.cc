#include "server/output/report_page.h"

#include "absl/strings/str_cat.h"
#include "server/output/figures.h"
#include "server/output/result_tables.h"
#include "server/output/svg.h"
#include "server/rounds/ending.h"

namespace flexaladin {
namespace {

constexpr char kPageHead[] = R"(<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #24292f; background: white;
       max-width: 900px; margin: 24px auto; padding: 0 16px; overflow-wrap: anywhere }
h1 { font-size: 20px }
h2 { font-size: 16px; margin: 26px 0 8px }
p { margin: 4px 0 }
.good, .warning { padding: 8px 12px; border-left: 4px solid #0072b2; background: #eaf3f9 }
.warning { border-color: #e69f00; background: #fdf4e1 }
.scroll { overflow: auto; max-height: 640px; margin-bottom: 10px }
table { border-collapse: collapse; width: 100%; font-size: 14px; font-variant-numeric: tabular-nums }
th, td { padding: 2px 8px; text-align: right; white-space: nowrap; border-bottom: 1px solid #d9dde2 }
th { position: sticky; top: 0; background: white }
th:first-child, td:first-child { text-align: left; white-space: normal; min-width: 12em }
svg { max-width: 100%; height: auto }
</style>
)";

std::string Element(absl::string_view tag, absl::string_view text,
                    absl::string_view attributes = "") {
  return absl::StrCat("<", tag, attributes, ">", EscapeMarkup(text), "</", tag, ">\n");
}

std::string HtmlTable(const TextTable& table) {
  std::string html = "<div class=\"scroll\"><table>\n";
  for (const std::vector<std::string>& row : table) {
    html += "<tr>";
    for (const std::string& cell : row) html += Element(&row == &table.front() ? "th" : "td", cell);
    html += "</tr>\n";
  }
  return html + "</table></div>\n";
}

std::string Section(absl::string_view heading, const std::string& html) {
  return html.empty() ? "" : Element("h2", heading) + html;
}

}  // namespace

std::string ReportPage(const v1::Result& result, const History& history) {
  constexpr int kMostCoefficients = 1000;
  constexpr char kWarning[] = " class=\"warning\"";
  std::string page = absl::StrCat(
      kPageHead, Element("title", ResultTitle(result)), Element("h1", ResultTitle(result)),
      Element("p", ResultSummary(result), IsComplete(result) ? " class=\"good\"" : kWarning));
  for (const std::string& warning : result.warnings())
    page += Element("p", absl::StrCat("Warning: ", warning, "."), kWarning);

  std::string estimates;
  if (!result.coefficients().empty())
    estimates = HtmlTable(CoefficientTable(result, kMostCoefficients));
  if (const int more = result.coefficients_size() - kMostCoefficients; more > 0) {
    estimates += Element("p", absl::StrCat("There are ", more, " more in coefficients.csv."));
  }
  for (const std::string& note : ResultNotes(result)) estimates += Element("p", note);
  std::string convergence = DrawConvergence(history);
  if (history.spans().empty() || history.spans().front().first_round > 1) {
    convergence +=
        Element("p", "The rounds before the coordinator's last restart are in rounds.csv.");
  }
  absl::StrAppend(&page, Section("Estimates", estimates),
                  Section("Forest plot", DrawForest(result)), Section("Convergence", convergence),
                  Section("Attendance", DrawAttendance(history)),
                  Section("Sites", HtmlTable(SiteTable(result))), "</html>\n");
  return page;
}

}  // namespace flexaladin
