#include <memory>
#include <utility>

#include "cli/children.h"
#include "cli/commands.h"
#include "cli/exit.h"
#include "cli/local_study.h"
#include "cli/output_flags.h"
#include "cli/signals.h"
#include "cli/site_flags.h"
#include "client/net/participant.h"
#include "client/table/csv.h"
#include "common/util/log.h"
#include "common/util/parallel.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/single_job_server.h"

namespace flexaladin::cli {
namespace {

absl::Status SpawnClients(const std::vector<LocalSite>& sites, const SiteFlags& site_flags,
                          AgentOptions options, Children* children) {
  const int threads = std::max(1, AvailableProcessors() / static_cast<int>(sites.size()));
  for (const LocalSite& site : sites) {
    RETURN_IF_ERROR(children->Spawn(site.name, [&](const Children::AwaitPort& await_port) {
      SetThreadLimit(threads);
      const std::unique_ptr<client::Workload> workload = site_flags.MakeWorkload(site);
      // Only the reader's lines are shown. Failures come back through the coordinator, whose
      // user holds all the data.
      LogOnlyProgress();
      options.name = site.name;
      options.server = Address{"127.0.0.1", await_port()}.ToString();
      return client::Participate(workload.get(), site.peers(), options, /*share_details=*/true).ok()
                 ? kExitSuccess
                 : kExitFailure;
    }));
  }
  return absl::OkStatus();
}

// Gives the run's conclusion, and the signal that interrupted it, or 0.
std::pair<server::SavedOutcome, int> RunToTheEnd(server::SingleJobServer* server,
                                                 Children* children) {
  const SignalWatcher signals([&] { server->server().Interrupt(); },
                              [&] {
                                if (AnyFailed(children)) server->server().LosePatience();
                              });
  server::SavedOutcome saved_outcome = server->Run();
  return {std::move(saved_outcome), signals.stop_signal()};
}

}  // namespace

int RunCommand(const Arguments& arguments) {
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
  if (const std::optional<int> exit_code = flags.Parse(arguments)) return *exit_code;
  if (study.given()) return RunStudy(study, job, site_flags, &output, loss);
  if (const absl::Status valid = site_flags.Check(job); !valid.ok()) return UsageError(valid);

  absl::StatusOr<std::vector<LocalSite>> sites = site_flags.Load(&job);
  if (!sites.ok()) return Failure(sites.status());
  if (const absl::Status test = output.LoadTest(job, site_flags.read_options()); !test.ok())
    return Failure(test);
  server::OutputOptions options = output.ForServer();
  for (const LocalSite& site : *sites) options.own_sites.push_back(site.name);
  if (loss > 0 && !flags.Given("--deadline")) {
    Log(Severity::kWarning, absl::StrCat("each round with a lost answer will last ",
                                         Brief(job.deadline), "; try --deadline auto"));
  }

  LoadSharedColumns(*sites, job);
  HoldSignals();
  Children children;
  const absl::Status spawned =
      SpawnClients(*sites, site_flags, {.loss = loss, .seed = job.seed}, &children);
  if (!spawned.ok()) return Failure(spawned);
  const auto started = server::SingleJobServer::Start(job, {.address = {"127.0.0.1", 0}}, options);
  if (!started.ok()) return Failure(started.status());
  server::SingleJobServer& server = **started;
  if (const absl::Status released = children.Release(server.server().address().port);
      !released.ok())
    return Failure(released);
  auto [saved_outcome, stop_signal] = RunToTheEnd(&server, &children);
  children.Kill();
  if (saved_outcome.path.ok()) {
    const absl::Status written =
        site_flags.WriteSchedules(*sites, job, *saved_outcome.result, output.out());
    if (!written.ok()) saved_outcome.path = written;
  }
  return Present(saved_outcome, stop_signal);
}

}  // namespace flexaladin::cli
