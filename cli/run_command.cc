#include <memory>

#include "absl/strings/str_format.h"
#include "cli/children.h"
#include "cli/commands.h"
#include "cli/exit.h"
#include "cli/job_flags.h"
#include "cli/signals.h"
#include "cli/site_flags.h"
#include "client/table/csv.h"
#include "common/util/log.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/server.h"

namespace flexaladin {
namespace {

absl::Status SpawnClients(std::vector<LocalSite> sites, const Arguments& shared,
                          Children* children) {
  for (LocalSite& site : sites) {
    // Their failures come back through the coordinator, so they print nothing themselves.
    Arguments arguments = {"client", "--log-level=off", "--share-details", "--name=" + site.name,
                           "--data=" + (site.share ? "/dev/stdin" : site.path)};
    if (site.share) arguments.emplace_back("--packed");
    arguments.insert(arguments.end(), shared.begin(), shared.end());
    RETURN_IF_ERROR(
        children->Spawn(site.name, arguments, site.share ? PackTable(*site.share) : ""));
    site.share.reset();
  }
  return absl::OkStatus();
}

void NoticeExits(Children* children, Server* server) {
  for (const Children::Exit& exit : children->Reap()) {
    if (exit.signal != 0) {
      Log(Severity::kWarning, absl::StrCat("the process of site ", Quoted(exit.name),
                                           " was ended by signal ", exit.signal));
    }
    if (!exit.succeeded) server->LosePatience();
  }
}

}  // namespace

int RunCommand(const Arguments& arguments) {
  Job job;
  ServerOptions options{.address = {"127.0.0.1", 0}};
  SiteFlags site_flags;
  double loss = 0;
  Flags flags("run", "Fits across local files: a server, and a client process for each site.");
  AddJobFlags(&flags, &job, &options.out, &options.overwrite);
  site_flags.AddTo(&flags);
  flags.Section("Faults");
  flags.AddChance("--loss P", &loss, "Drop each answer with this chance; each costs a --deadline");
  if (const std::optional<int> exit_code = flags.Parse(arguments)) return *exit_code;
  if (const absl::Status valid = site_flags.Check(job); !valid.ok()) return UsageError(valid);

  absl::StatusOr<std::vector<LocalSite>> sites = site_flags.Load(&job);
  if (!sites.ok()) return Failure(sites.status());
  for (const LocalSite& site : *sites) options.own_sites.push_back(site.name);
  if (loss > 0 && !flags.Given("--deadline")) {
    Log(Severity::kWarning, absl::StrCat("each round with a lost answer will last ",
                                         Brief(job.deadline), "; try --deadline 200ms"));
  }

  HoldSignals();
  const absl::StatusOr<std::unique_ptr<Server>> started = Server::Start(job, options);
  if (!started.ok()) return Failure(started.status());
  Server& server = **started;
  Arguments shared = SiteRuleArguments(site_flags.rules());
  shared.insert(shared.end(),
                {"--server=" + server.address().ToString(), absl::StrFormat("--loss=%.17g", loss),
                 absl::StrCat("--seed=", job.seed)});
  Children children;
  if (const absl::Status spawned = SpawnClients(*std::move(sites), shared, &children);
      !spawned.ok()) {
    return Failure(spawned);
  }
  const SignalWatcher signals([&] { server.Interrupt(); },
                              [&] { NoticeExits(&children, &server); });
  const Conclusion conclusion = server.Run();
  return Present(conclusion, signals.stop_signal());
}

}  // namespace flexaladin
