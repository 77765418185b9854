#include "simulator/comparison.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "common/net/wire.h"
#include "common/util/csv_writer.h"
#include "common/util/log.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/hub/single_job_hub.h"
#include "server/output/plot.h"
#include "server/output/text_table.h"

namespace flexaladin::simulator {
namespace {

// The objective of all sites together, which a real coordinator cannot evaluate.
absl::StatusOr<double> PooledObjective(const server::Snapshot& state,
                                       const std::vector<SimulatedSite>& sites) {
  const v1::Setup& setup = state.header.setup();
  const Vector estimate = View(state.header.consensus());
  double value = 0;
  for (const SimulatedSite& site : sites) {
    ASSIGN_OR_RETURN(const Objective* const objective, site.workload->Prepare(setup));
    Vector gradient = Vector::Zero(estimate.size());
    value += objective->Evaluate(estimate, &gradient);
  }
  std::vector<server::SiteProfile> profiles;
  profiles.reserve(state.members.size());
  for (const auto& [name, member] : state.members) profiles.push_back({name, member.profile.get()});
  const std::unique_ptr<server::Problem> problem = server::MakeProblem(state.header.task());
  if (const Vector l1 = problem->TermsOf(profiles, setup).l1; l1.size() > 0) {
    value += l1.dot(estimate.cwiseAbs());
  }
  return std::isnan(value) ? INFINITY : problem->ShownObjective(value, profiles, setup);
}

class Track {
 public:
  Track(const std::vector<SimulatedSite>* sites, ComparisonOptions options, double optimum)
      : sites_(sites), options_(std::move(options)), optimum_(optimum) {}

  absl::StatusOr<Entry> Enter(JobOptions job, double loss) const {
    Entry entry{.name = job.algorithm + (job.hessian.empty() ? "" : " " + job.hessian),
                .loss = loss};
    v1::Plan plan;
    if (const absl::StatusOr<ComparisonRun> trial = Run(job, 0, 1, 1, &plan); !trial.ok()) {
      entry.settings = std::string(trial.status().message());
      return entry;
    }
    if (job.algorithm == "admm") {
      job = Best(AdmmGrid(job, plan), loss);
      entry.settings = absl::StrFormat("--rho %.3g", job.rho);
    } else if (job.algorithm == "fedavg") {
      job = Best(FedAvgGrid(job, plan), loss);
      entry.settings = absl::StrFormat("--epochs %d --step-size %.3g", job.epochs, job.step_size);
    }
    for (int seed = 1; seed <= (loss > 0 ? options_.seeds : 1); ++seed) {
      ASSIGN_OR_RETURN(entry.runs.emplace_back(), Run(job, loss, seed, options_.max_rounds));
    }
    std::ranges::stable_sort(entry.runs, &ComparisonRun::Beats);
    return entry;
  }

 private:
  static std::vector<JobOptions> AdmmGrid(JobOptions job, const v1::Plan& plan) {
    std::vector<JobOptions> grid;
    for (const int power : {0, 1, -1, 2, -2, 3, -3, 4, -4, -5, -6}) {
      job.rho = std::ldexp(plan.rho(), power);
      grid.push_back(job);
    }
    return grid;
  }

  static std::vector<JobOptions> FedAvgGrid(JobOptions job, const v1::Plan& plan) {
    std::vector<JobOptions> grid;
    for (const int epochs : {1, 3, 10}) {
      for (const int power : {5, 4, 3, 2, 1, 0, -2}) {
        job.epochs = epochs;
        job.step_size = std::ldexp(plan.descent().step_size(), power);
        grid.push_back(job);
      }
    }
    return grid;
  }

  JobOptions Best(const std::vector<JobOptions>& grid, double loss) const {
    JobOptions winner = grid.back();
    ComparisonRun best;
    for (const JobOptions& job : grid) {
      const int limit = best.reached ? static_cast<int>(best.rounds.size()) : options_.max_rounds;
      const ComparisonRun run = Run(job, loss, 1, limit).value_or(ComparisonRun());
      if (!run.Beats(best)) continue;
      best = run;
      winner = job;
    }
    return winner;
  }

  // Fails only if no round closed. A run that diverges later has simply not reached the target.
  absl::StatusOr<ComparisonRun> Run(JobOptions job, double loss, uint64_t seed, int limit,
                                    v1::Plan* plan = nullptr) const {
    job.rounds = limit;
    ComparisonRun run;
    double bytes = 0;
    const auto watch = [&](const server::SingleJobHub& coordinator, const server::Effects& effects,
                           absl::Duration) {
      for (const server::RoundSummary& round : effects.rounds) {
        const server::Snapshot state = coordinator.TakeSnapshot().value();
        if (plan != nullptr) *plan = state.header.setup().plan();
        bytes += static_cast<double>(round.bytes);
        run.rounds.push_back(
            {bytes, PooledObjective(state, *sites_).value_or(INFINITY) - optimum_});
        run.reached = run.rounds.back().gap <= options_.target;
      }
    };
    const absl::Status status =
        Simulate(job, *sites_, {.seed = seed, .loss = loss}, watch, &run.reached).status();
    if (run.rounds.empty()) return status;
    return run;
  }

  const std::vector<SimulatedSite>* sites_;
  ComparisonOptions options_;
  double optimum_;
};

}  // namespace

bool ComparisonRun::Beats(const ComparisonRun& other) const {
  if (rounds.empty() || other.rounds.empty()) return !rounds.empty();
  if (reached != other.reached) return reached;
  return reached ? rounds.size() < other.rounds.size()
                 : rounds.back().gap < other.rounds.back().gap;
}

absl::StatusOr<std::vector<Entry>> Compare(const JobOptions& job,
                                           const std::vector<SimulatedSite>& sites,
                                           const ComparisonOptions& options) {
  ASSIGN_OR_RETURN(const v1::Result reference, Simulate(job, sites, {}));
  if (reference.status() != "converged") {
    return Failed("there is no optimum to race to: ", reference.warnings(0));
  }
  const Track track(&sites, options, reference.objective());
  std::vector<Entry> entries;
  for (const double loss : options.losses) {
    for (const auto& [algorithm, hessian] : {std::pair{"fc-aladin", "exact"},
                                             {"fc-aladin", "bfgs"},
                                             {"fc-aladin", "constant"},
                                             {"fc-aladin", "diagonal"},
                                             {"fedaladin", ""},
                                             {"inexact", ""},
                                             {"newton", ""},
                                             {"admm", ""},
                                             {"fedavg", ""}}) {
      JobOptions contender = job;
      contender.algorithm = algorithm;
      contender.hessian = hessian;
      ASSIGN_OR_RETURN(entries.emplace_back(), track.Enter(contender, loss));
      Log(Severity::kInfo, absl::StrCat("ran ", entries.back().name, " at loss ", loss));
    }
  }
  return entries;
}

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
    const server::Svg::Point at{52 + 170 * static_cast<double>(k % 5), k < 5 ? 14.0 : 34.0};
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
