#include "server/output/terminal.h"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "common/util/log.h"
#include "common/util/text.h"
#include "server/output/finding_tables.h"
#include "server/output/grid_report.h"
#include "server/output/result_tables.h"
#include "server/output/summary_table.h"
#include "server/rounds/effects.h"

namespace flexaladin::server {
namespace {

std::vector<std::string> NamesWith(const RoundSummary& round, Attendance attendance) {
  std::vector<std::string> names;
  for (const RoundSummary::Site& site : round.sites) {
    if (site.attendance == attendance) names.push_back(site.name);
  }
  return names;
}

}  // namespace

void Show(const Effects& effects) {
  for (const Effects::Notice& notice : effects.notices) Log(notice.severity, notice.text);
  for (const RoundSummary& round : effects.rounds) {
    const auto answered =
        std::ranges::count(round.sites, Attendance::kAnswered, &RoundSummary::Site::attendance);
    Log(Severity::kInfo,
        absl::StrCat(round.label, round.label.empty() ? "" : ": ", FormatRound(round)),
        {{"round", static_cast<double>(round.round)},
         {"answered", static_cast<double>(answered)},
         {"objective", round.objective.value_or(NAN)},
         {"residual", round.residual.value_or(NAN)},
         {"seconds", absl::ToDoubleSeconds(round.elapsed)},
         {"bytes", static_cast<double>(round.bytes)}});
  }
}

std::string FormatRound(const RoundSummary& round) {
  std::string line = absl::StrFormat(
      "round %3d  answered %d/%d  objective %-13s residual %-8s %7s %9s", round.round,
      std::ranges::count(round.sites, Attendance::kAnswered, &RoundSummary::Site::attendance),
      round.sites.size(), round.objective ? absl::StrFormat("%.10g", *round.objective) : "-",
      round.residual ? absl::StrFormat("%.1e", *round.residual) : "-", Brief(round.elapsed),
      BriefBytes(static_cast<double>(round.bytes)));
  if (round.held_out_loss) {
    absl::StrAppendFormat(&line, "  held out after %d: loss %.4g", round.round - 1,
                          *round.held_out_loss);
  }
  if (round.held_out_accuracy)
    absl::StrAppendFormat(&line, ", accuracy %.4g", *round.held_out_accuracy);
  if (round.evaluated) line += "  evaluated";
  if (round.damped) line += "  damped";
  for (const auto& [attendance, label] :
       {std::pair{Attendance::kMissed, "missed"}, std::pair{Attendance::kLate, "late"},
        std::pair{Attendance::kRefused, "refused"}, std::pair{Attendance::kOffline, "offline"},
        std::pair{Attendance::kNotPolled, "not polled"}}) {
    const std::vector<std::string> names = NamesWith(round, attendance);
    if (!names.empty()) absl::StrAppend(&line, "  ", label, ": ", ListSome(names, 4));
  }
  return line;
}

std::string FormatResult(const v1::Result& result) {
  constexpr int kMostCoefficients = 200;
  constexpr int kMostSites = 20;
  std::string text = absl::StrCat(ResultTitle(result), "\n", ResultSummary(result), "\n");
  if (ShowsCoefficients(result)) {
    absl::StrAppend(&text, "\n", FormatTable(CoefficientTable(result, kMostCoefficients)));
    if (const int more = result.coefficients_size() - kMostCoefficients; more > 0)
      absl::StrAppend(&text, "and ", more, " more in coefficients.csv\n");
  }
  for (const TextTable& table :
       {SummaryTable(result), CurveTable(result), EffectTable(result), TermTestTable(result),
        ProportionalHazardsTable(result), PathTable(result), ImputationTable(result),
        HeterogeneityTable(result), ValidationTable(result), ValidationSummaryTable(result),
        NetBenefitTable(result), RegionTable(result), CongestionTable(result),
        ConflictTable(result)}) {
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
