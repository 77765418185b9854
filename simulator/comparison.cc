#include "simulator/comparison.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/str_format.h"
#include "common/net/wire.h"
#include "common/util/log.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/hub/single_job_hub.h"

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

}  // namespace flexaladin::simulator
