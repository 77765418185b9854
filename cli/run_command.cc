#include <memory>

#include "cli/commands.h"
#include "cli/exit.h"
#include "cli/local_study.h"
#include "cli/output_flags.h"
#include "cli/site_flags.h"
#include "cli/site_processes.h"
#include "client/net/participant.h"
#include "common/util/log.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/single_job_server.h"

namespace flexaladin::cli {

absl::Status RunCommand(const Arguments& arguments) {
  JobOptions job;
  StudyFlags study;
  OutputFlags output;
  SiteFlags site_flags;
  double loss = 0;
  Flags flags("run", "Fits across local files: a server, and a client process for each site.");
  study.AddTo(&flags, &job);
  output.AddTo(&flags);
  site_flags.AddTo(&flags);
  site_flags.AddGroupFlag(&flags);
  flags.Section("Faults");
  flags.AddChance("--loss P", &loss, "Drop each answer with this chance; each costs a --deadline");
  RETURN_IF_ERROR(flags.Parse(arguments));
  if (study.given()) return RunStudy(study, job, site_flags, &output, loss);
  RETURN_IF_ERROR(AsUsageError(site_flags.Check(job)));

  ASSIGN_OR_RETURN(const std::vector<LocalSite> sites, site_flags.Load(&job));
  RETURN_IF_ERROR(output.LoadTest(job, site_flags.read_options()));
  server::OutputOptions options = output.ForServer();
  for (const LocalSite& site : sites) options.own_sites.push_back(site.name);
  if (loss > 0 && !flags.Given("--deadline")) {
    Log(Severity::kWarning, absl::StrCat("each round with a lost answer will last ",
                                         Brief(job.deadline), "; try --deadline auto"));
  }

  LoadSharedColumns(sites, job);
  const auto serve = [&](const LocalSite& site, const SiteProcesses::AwaitLink& await_link) {
    const std::unique_ptr<client::Workload> workload = site_flags.MakeWorkload(site);
    return Participate(workload.get(), site.peers(), await_link(), /*share_details=*/true).status();
  };
  SiteProcesses processes;
  RETURN_IF_ERROR(processes.Spawn(sites, {.loss = loss, .seed = job.seed}, serve));
  ASSIGN_OR_RETURN(const auto started,
                   server::SingleJobServer::Start(job, {.address = {"127.0.0.1", 0}}, options));
  server::SavedOutcome saved_outcome;
  ASSIGN_OR_RETURN(const int stop_signal, processes.Supervise(&started->server(), [&] {
    saved_outcome = started->Run();
  }));
  processes.Kill();
  if (saved_outcome.path.ok()) {
    const absl::Status written =
        site_flags.WriteSchedules(sites, job, *saved_outcome.result, output.out());
    if (!written.ok()) saved_outcome.path = written;
  }
  return Present(saved_outcome, stop_signal);
}

}  // namespace flexaladin::cli
