
#include "cli/commands.h"
#include "cli/exit.h"
#include "cli/local_study.h"
#include "cli/output_flags.h"
#include "cli/site_flags.h"
#include "common/util/log.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/output/terminal.h"
#include "server/rounds/effects.h"
#include "server/storage/output_directory.h"
#include "server/storage/trace.h"
#include "simulator/simulation.h"

namespace flexaladin::cli {
namespace {

void AddFaultFlags(Flags* flags, simulator::Faults* faults) {
  flags->AddChance("--loss P", &faults->loss, "The chance that an answer is lost");
  flags->AddChoice(
      "--loss-pattern", {"independent", "bursty", "unequal"},
      [faults](int index) {
        faults->loss_pattern = static_cast<simulator::Faults::LossPattern>(index);
      },
      "How losses fall");
  flags->Add("--delay TIME", &faults->delay, "The mean time that a message takes");
  flags->AddChance("--duplication P", &faults->duplication, "The chance that it comes twice");
  flags->AddChance("--reordering P", &faults->reordering, "The chance that it is overtaken");
  flags->AddChance("--site-restarts P", &faults->site_restarts,
                   "The chance that a site crashes on a request");
  flags->AddChance("--coordinator-restarts P", &faults->coordinator_restarts,
                   "The chance that the coordinator crashes on an answer");
}

absl::StatusOr<server::OutputDirectory> OpenOutput(const std::string& out, bool overwrite,
                                                   const JobOptions& job) {
  ASSIGN_OR_RETURN(server::OutputDirectory directory, server::OutputDirectory::Open(out));
  if (overwrite) RETURN_IF_ERROR(directory.Clear());
  ASSIGN_OR_RETURN(const std::optional<server::Snapshot> saved, directory.Recover(job, {}));
  if (saved) {
    return Failed("--out ", Quoted(out),
                  " holds a real run; choose another --out, or pass --overwrite to replace it");
  }
  return directory;
}

absl::Status SimulateSites(const JobOptions& job, const std::vector<LocalSite>& local_sites,
                           const SiteFlags& site_flags, const simulator::Faults& faults,
                           const OutputFlags& output) {
  ASSIGN_OR_RETURN(const server::OutputDirectory directory,
                   OpenOutput(output.out(), output.overwrite(), job));
  const simulator::SimulatedSites sites = site_flags.MakeWorkloads(local_sites);
  Log(Severity::kInfo, "simulating " + faults.ToString());
  server::Trace trace(directory.TracePath(), 0);
  absl::StatusOr<v1::Result> result = simulator::Simulate(
      job, sites.list, faults,
      [&](const server::SingleJobHub&, const server::Effects& effects, absl::Duration) {
        Show(effects);
        for (const server::RoundSummary& round : effects.rounds) trace.Add(round);
      });
  if (!result.ok()) return result.status();
  output.Score(&*result);
  server::SavedOutcome saved_outcome = directory.Publish(result, trace.history());
  const absl::Status written = site_flags.WriteSchedules(local_sites, job, *result, output.out());
  if (!written.ok()) saved_outcome.path = written;
  return Present(saved_outcome);
}

}  // namespace

absl::Status SimulateCommand(const Arguments& arguments) {
  JobOptions job;
  StudyFlags study;
  OutputFlags output;
  SiteFlags site_flags;
  simulator::Faults faults;
  bool random_faults = false;
  Flags flags("simulate", "Runs the same logic as 'run' in one process, on a virtual clock.");
  study.AddTo(&flags, &job);
  output.AddTo(&flags);
  site_flags.AddTo(&flags);
  site_flags.AddGroupFlag(&flags);
  flags.Section("Faults");
  AddFaultFlags(&flags, &faults);
  flags.Add("--random-faults", &random_faults, "Let --seed pick all of these, for a limited time");
  RETURN_IF_ERROR(flags.Parse(arguments));
  if (random_faults && faults != simulator::Faults()) {
    return AsUsageError(
        Invalid("--random-faults picks the faults itself; give no other fault flag"));
  }
  faults.seed = job.seed;
  if (random_faults) faults = simulator::Faults::Random(job.seed, job.deadline);
  if (study.given()) return SimulateStudy(study, job, site_flags, &output, faults);
  RETURN_IF_ERROR(AsUsageError(site_flags.Check(job)));

  ASSIGN_OR_RETURN(const std::vector<LocalSite> sites, site_flags.Load(&job));
  RETURN_IF_ERROR(output.LoadTest(job, site_flags.read_options()));
  return SimulateSites(job, sites, site_flags, faults, output);
}

}  // namespace flexaladin::cli
