#include "server/output/report_page.h"

#include <array>

#include "absl/strings/str_cat.h"
#include "common/util/text.h"
#include "server/analysis/make_result.h"
#include "server/output/curve_figures.h"
#include "server/output/figures.h"
#include "server/output/finding_tables.h"
#include "server/output/forest.h"
#include "server/output/grid_report.h"
#include "server/output/html.h"
#include "server/output/job_text.h"
#include "server/output/methods.h"
#include "server/output/number_text.h"
#include "server/output/result_tables.h"
#include "server/output/study_figures.h"
#include "server/output/summary_table.h"
#include "server/output/training_report.h"

namespace flexaladin::server {
namespace {

std::string Section(const char* tag, absl::string_view heading, const std::string& html) {
  return html.empty() ? "" : Element(tag, heading) + html;
}

// Only the first forest plot is open, since a page of them would bury what follows.
std::string ForestsBySite(const v1::Result& result) {
  constexpr int kMost = 30;
  std::string html;
  int drawn = 0;
  for (const v1::Heterogeneity& each : result.heterogeneity()) {
    if (drawn == kMost || (!IsEffect(result, each.name()) && result.heterogeneity_size() > 1))
      continue;
    absl::StrAppend(&html, drawn++ == 0 ? "<details open>" : "<details>",
                    Element("summary", each.name() + ", by site"), DrawForestBySite(result, each),
                    "</details>\n");
  }
  return html;
}

std::string PaperTable(const TextTable& table) {
  return HtmlTable(AlignDecimals(table), /*as_in_paper=*/true);
}

std::string DrawValidation(const v1::Result& result) {
  std::vector<const v1::Result::Measures*> validated;
  for (const v1::Result::Measures& site : result.validation()) validated.push_back(&site);
  return DrawCalibration(validated);
}

std::string Figures(const v1::Result& result, const char* tag) {
  const std::string methods = MethodsParagraph(result);
  return absl::StrCat(
      Section(tag, "Training", DrawTraining(result.training())),
      Section(tag, "Prices, voltages and flows",
              DrawGrid(result) + HtmlTable(CongestionTable(result))),
      Section(tag, "Balance", DrawBalance(result)), Section(tag, "Forest plot", DrawForest(result)),
      Section(tag, "Splines", DrawSplines(result)),
      Section(tag, "Standardised effects", PaperTable(EffectTable(result))),
      Section(tag, "Tests of terms", PaperTable(TermTestTable(result))),
      Section(tag, "Proportional hazards", PaperTable(ProportionalHazardsTable(result))),
      Section(tag, "Choice of the penalty", PaperTable(PathTable(result)) + DrawPath(result)),
      Section(tag, "Imputation", PaperTable(ImputationTable(result))),
      Section(tag, "The sites' own estimates",
              HtmlTable(AlignDecimals(HeterogeneityTable(result))) + ForestsBySite(result)),
      Section(tag, "Each site, under the model fitted without it",
              HtmlTable(AlignDecimals(ValidationTable(result))) +
                  PaperTable(ValidationSummaryTable(result)) + DrawValidation(result)),
      Section(tag, "Decision curve", DrawDecisionCurve(result)),
      Section(tag, "Calibration on the held-out rows", DrawCalibration({&result.test()})),
      Section(tag, "Rows", DrawRowFlow(result)),
      Section(tag, "Methods", methods.empty() ? "" : Element("p", methods)));
}

// `tag` is that of the headings.
std::string Findings(const v1::Result& result, const char* tag) {
  constexpr int kMostCoefficients = 1000;
  std::string html =
      Element("p", ResultSummary(result), IsComplete(result) ? kGoodBox : kWarningBox);
  for (const std::string& warning : result.warnings())
    html += Element("p", absl::StrCat("Warning: ", warning, "."), kWarningBox);

  std::string estimates = absl::StrCat(PaperTable(SummaryTable(result)), DrawIncidence(result),
                                       DrawSurvival(result), PaperTable(CurveTable(result)));
  if (ShowsCoefficients(result)) {
    estimates = HtmlTable(AlignDecimals(CoefficientTable(result, kMostCoefficients)));
    if (const std::string labelled = PaperTable(EstimateTable(result, kMostCoefficients));
        !labelled.empty())
      estimates = absl::StrCat(labelled, "<details>",
                               Element("summary", "The coefficients as R names them"), estimates,
                               "</details>\n");
    if (const int more = result.coefficients_size() - kMostCoefficients; more > 0)
      estimates += Element("p", absl::StrCat("There are ", more, " more in coefficients.csv."));
  }
  estimates += HtmlTable(RegionTable(result)) + HtmlTable(ConflictTable(result));
  for (const std::string& note : ResultNotes(result)) estimates += Element("p", note);
  return absl::StrCat(html,
                      Section(tag, result.summary().empty() ? "Estimates" : "Table", estimates),
                      Figures(result, tag));
}

std::string Proceedings(const v1::Result& result, const History& history, const char* tag) {
  std::string convergence =
      DrawConvergence(history, result.algorithm() == "interior-point"
                                   ? "error in the pooled KKT conditions"
                                   : "distance of the farthest site from the estimate");
  if (result.rounds() > 0 && (history.spans().empty() || history.spans().front().first_round > 1)) {
    convergence +=
        Element("p", "The rounds before the coordinator's last restart are in rounds.csv.");
  }
  std::string absentees;
  for (const v1::Result::Absentee& each : result.sitting_out())
    absentees += Element("p", absl::StrCat(each.site(), " sits out: ", each.reason(), "."));
  return absl::StrCat(Section(tag, "Convergence", convergence),
                      Section(tag, "Attendance", DrawAttendance(history)),
                      Section(tag, "Secure aggregation", HtmlTable(SiteGroupTable(result))),
                      Section(tag, "Sites", HtmlTable(SiteTable(result)) + absentees));
}

std::string AnalysisSection(const v1::JobStatus& job, int index, const std::string& title,
                            const std::string& html) {
  return absl::StrCat("<section id=\"analysis-", index + 1, "\">\n",
                      Element("h2", job.analyses(index).name()), Element("p", title), html,
                      "</section>\n");
}

}  // namespace

std::span<const ResultFile> PaperFiles() {
  static constexpr auto kFiles = std::to_array<ResultFile>({
      {"flow.svg", DrawRowFlow},
      {"balance.svg", DrawBalance},
      {"survival.svg", DrawSurvival},
      {"incidence.svg", DrawIncidence},
      {"forest.svg", DrawForest},
      {"splines.svg", DrawSplines},
      {"calibration.svg", DrawValidation},
      {"decision.svg", DrawDecisionCurve},
      {"path.svg", DrawPath},
      {"methods.txt",
       [](const v1::Result& result) {
         return result.formula().empty() ? "" : Printable(MethodsParagraph(result)) + "\n";
       }},
  });
  return kFiles;
}

std::string ReportPage(const v1::Result& result, const History& history) {
  return HtmlPage(ResultTitle(result), Findings(result, "h2") + Proceedings(result, history, "h2"));
}

void StudyPage::AddResult(int analysis, const v1::Result& result, const History& history) {
  sections_[analysis] = AnalysisSection(
      job_, analysis, ResultTitle(result),
      absl::StrCat(Findings(result, "h3"), "<details>", Element("summary", "Rounds and sites"),
                   Proceedings(result, history, "h3"), "</details>\n"));
  if (!result.warnings().empty()) warnings_[analysis] = result.warnings_size();
}

void StudyPage::AddLoss(int analysis, const std::string& why) {
  v1::JobStatus::Analysis* const lost = job_.mutable_analyses(analysis);
  lost->set_has_result(false);
  lost->set_state("failed");
  lost->set_error(why);
}

std::string StudyPage::Finish() const {
  std::string contents = absl::StrCat("<table class=\"contents\"><tr>", Element("th", "analysis"),
                                      Element("th", "model"), Element("th", "status"), "</tr>\n");
  std::string sections;
  bool complete = true;
  for (int k = 0; k < job_.analyses_size(); ++k) {
    const v1::JobStatus::Analysis& analysis = job_.analyses(k);
    complete &= IsCompleteStatus(analysis.state());
    std::string outcome = analysis.has_result() ? DescribeState(analysis) : analysis.state();
    if (warnings_.contains(k)) absl::StrAppend(&outcome, "; ", Counted(warnings_.at(k), "warning"));
    absl::StrAppend(&contents, "<tr><td>",
                    Element("a", analysis.name(), absl::StrCat(" href=\"#analysis-", k + 1, "\"")),
                    "</td>", Element("td", analysis.title()),
                    Element("td", outcome, IsCompleteStatus(analysis.state()) ? "" : kWarningBox),
                    "</tr>\n");
    sections += sections_.contains(k)
                    ? sections_.at(k)
                    : AnalysisSection(job_, k, analysis.title(),
                                      Element("p", DescribeState(analysis), kWarningBox));
  }
  return HtmlPage(job_.title().empty() ? "Study" : job_.title(),
                  absl::StrCat(Element("p", DescribeJob(job_), complete ? kGoodBox : kWarningBox),
                               Element("p", absl::StrCat("Submitted by ", job_.analyst(), " at ",
                                                         job_.submitted(), ".")),
                               Element("h2", "Analyses"), contents, "</table>\n", sections));
}

}  // namespace flexaladin::server
