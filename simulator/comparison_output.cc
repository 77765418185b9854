#include "simulator/comparison_output.h"

#include <algorithm>
#include <array>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "common/util/csv_writer.h"
#include "server/output/plot.h"
#include "server/output/text_table.h"

namespace flexaladin::simulator {

std::string FormatComparison(const std::vector<Entry>& entries, const ComparisonOptions& options) {
  server::TextTable table = {{"algorithm", "loss", "reached", "rounds", "kB", "gap", "tuned to"}};
  std::string notes;
  for (const Entry& entry : entries) {
    if (entry.runs.empty()) {
      if (entry.loss == options.losses.front())
        absl::StrAppend(&notes, "\nNot run: ", entry.settings, ".\n");
      continue;
    }
    const ComparisonRun& run = entry.median();
    const char* const more = run.reached ? "" : ">";
    table.push_back({entry.name, absl::StrCat(entry.loss),
                     absl::StrCat(std::ranges::count(entry.runs, true, &ComparisonRun::reached),
                                  "/", entry.runs.size()),
                     absl::StrCat(more, run.rounds.size()),
                     absl::StrFormat("%s%.1f", more, run.rounds.back().bytes / 1e3),
                     absl::StrFormat("%.1e", std::max(0.0, run.rounds.back().gap)),
                     entry.settings.empty() ? "-" : entry.settings});
  }
  return absl::StrCat("Rounds and bytes until the pooled objective is within ", options.target,
                      " of its minimum, in the median run.\n\n", server::FormatTable(table), notes);
}

std::string ComparisonCsv(const std::vector<Entry>& entries) {
  CsvWriter csv;
  for (const char* name : {"algorithm", "loss", "reached", "rounds", "bytes", "gap"})
    csv.Text(name);
  csv.EndRow();
  for (const Entry& entry : entries) {
    for (const ComparisonRun& run : entry.runs) {
      csv.Text(entry.name).Number(entry.loss).Number(run.reached ? 1 : 0);
      csv.Number(static_cast<double>(run.rounds.size())).Number(run.rounds.back().bytes);
      csv.Number(run.rounds.back().gap).EndRow();
    }
  }
  return csv.Take();
}

std::string DrawComparison(const std::vector<Entry>& entries, const ComparisonOptions& options) {
  constexpr std::array kColours = {
      server::Svg::kBlue, "#56b4e9",         "#009e73", "#8a6fd1",
      "#cc79a7",          server::Svg::kInk, "#8c6d31", server::Svg::kOrange,
      server::Svg::kRed};
  constexpr double kWidth = 460;
  constexpr double kHeight = 290;
  constexpr double kLegend = 56;
  const size_t algorithms = entries.size() / options.losses.size();
  server::Svg svg(2 * kWidth, kLegend + kHeight * static_cast<double>(options.losses.size()),
                  "comparison of algorithms");
  for (size_t k = 0; k < algorithms; ++k) {
    const server::Svg::Point at{52 + 200 * static_cast<double>(k % 4), k < 4 ? 14.0 : 34.0};
    svg.Line({at, {at.x + 24, at.y}}, kColours.at(k), 3);
    svg.Text({at.x + 30, at.y}, server::Svg::Anchor::kStart, entries[k].name);
  }
  for (size_t row = 0; row < options.losses.size(); ++row) {
    for (const bool by_bytes : {false, true}) {
      server::Chart chart{.title = absl::StrFormat("objective gap, with %g%% of answers lost",
                                                   100 * options.losses[row]),
                          .x_label = by_bytes ? "bytes" : "rounds",
                          .log_x = true,
                          .least_y = options.target / 10};
      for (size_t k = 0; k < algorithms; ++k) {
        const Entry& entry = entries[row * algorithms + k];
        if (entry.runs.empty()) continue;
        server::Chart::Curve& curve =
            chart.curves.emplace_back(server::Chart::Curve{kColours.at(k)});
        for (const ComparisonRun::Round& round : entry.median().rounds) {
          curve.points.push_back(
              {by_bytes ? round.bytes : static_cast<double>(curve.points.size() + 1), round.gap});
        }
      }
      svg.Embed({by_bytes ? kWidth : 0, kLegend + kHeight * static_cast<double>(row)},
                DrawChart(chart, kWidth, kHeight));
    }
  }
  return svg.ToString();
}

}  // namespace flexaladin::simulator
