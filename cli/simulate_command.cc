#include <memory>
#include <utility>

#include "cli/commands.h"
#include "cli/exit.h"
#include "cli/job_flags.h"
#include "cli/site_flags.h"
#include "client/table/csv.h"
#include "common/util/log.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/output/progress.h"
#include "server/rounds/effects.h"
#include "server/storage/output_directory.h"
#include "simulator/simulation.h"

namespace flexaladin {
namespace {

void AddFaultFlags(Flags* flags, Faults* faults) {
  flags->AddChance("--loss P", &faults->loss, "The chance that an answer is lost");
  flags->AddChoice(
      "--loss-pattern", {"independent", "bursty", "unequal"},
      [faults](int index) { faults->loss_pattern = static_cast<Faults::LossPattern>(index); },
      "How losses fall");
  flags->Add("--delay TIME", &faults->delay, "The mean time that a message takes");
  flags->AddChance("--duplication P", &faults->duplication, "The chance that it comes twice");
  flags->AddChance("--reordering P", &faults->reordering, "The chance that it is overtaken");
  flags->AddChance("--site-restarts P", &faults->site_restarts,
                   "The chance that a site crashes on a request");
  flags->AddChance("--coordinator-restarts P", &faults->coordinator_restarts,
                   "The chance that the coordinator crashes on an answer");
}

absl::StatusOr<OutputDirectory> OpenOutput(const std::string& out, bool overwrite, const Job& job) {
  ASSIGN_OR_RETURN(OutputDirectory directory, OutputDirectory::Open(out));
  if (overwrite) RETURN_IF_ERROR(directory.Clear());
  ASSIGN_OR_RETURN(const std::optional<Snapshot> saved, directory.Recover(job, {}));
  if (saved) {
    return Failed("--out ", Quoted(out),
                  " holds a real run; choose another --out, or pass --overwrite to replace it");
  }
  return directory;
}

absl::StatusOr<v1::Result> SimulateSites(const Job& job, std::vector<LocalSite> local_sites,
                                         const SiteRules& rules, const Faults& faults) {
  std::vector<std::unique_ptr<Workload>> workloads;
  std::vector<SimulatedSite> sites;
  for (LocalSite& site : local_sites) {
    ASSIGN_OR_RETURN(Table table, site.share ? *std::move(site.share) : ReadCsv(site.path));
    workloads.push_back(MakeTableWorkload(std::move(table), rules));
    sites.push_back({site.name, workloads.back().get()});
  }
  return Simulate(
      job, sites, faults,
      [](const Coordinator&, const Effects& effects, absl::Duration) { Show(effects); });
}

}  // namespace

int SimulateCommand(const Arguments& arguments) {
  Job job;
  std::string out;
  bool overwrite = false;
  SiteFlags site_flags;
  Faults faults;
  bool random_faults = false;
  Flags flags("simulate", "Runs the same logic as 'run' in one process, on a virtual clock.");
  AddJobFlags(&flags, &job, &out, &overwrite);
  site_flags.AddTo(&flags);
  flags.Section("Faults");
  AddFaultFlags(&flags, &faults);
  flags.Add("--random-faults", &random_faults, "Let --seed pick all of these, for a limited time");
  if (const std::optional<int> exit_code = flags.Parse(arguments)) return *exit_code;
  if (const absl::Status valid = site_flags.Check(job); !valid.ok()) return UsageError(valid);
  if (random_faults && faults != Faults()) {
    return UsageError(Invalid("--random-faults picks the faults itself; give no other fault flag"));
  }
  faults.seed = job.seed;
  if (random_faults) faults = Faults::Random(job.seed, job.deadline);

  absl::StatusOr<std::vector<LocalSite>> sites = site_flags.Load(&job);
  if (!sites.ok()) return Failure(sites.status());
  const absl::StatusOr<OutputDirectory> directory = OpenOutput(out, overwrite, job);
  if (!directory.ok()) return Failure(directory.status());
  Log(Severity::kInfo, "simulating " + faults.ToString());
  return Present(
      directory->Publish(SimulateSites(job, *std::move(sites), site_flags.rules(), faults)), 0);
}

}  // namespace flexaladin
