
#include "cli/commands.h"
#include "cli/exit.h"
#include "cli/job_flags.h"
#include "cli/listen_flags.h"
#include "cli/output_flags.h"
#include "cli/signals.h"
#include "common/util/log.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/single_job_server.h"

namespace flexaladin::cli {

absl::Status ServerCommand(const Arguments& arguments) {
  JobOptions job;
  ListenFlags listen;
  Flags flags("server", "Waits for the sites, coordinates the fit, and writes the result.");
  AddJobFlags(&flags, &job);
  OutputFlags output;
  output.AddTo(&flags);
  flags.Section("Sites");
  flags.Add("--agents N", &job.agents, "The number of sites");
  flags.Require("--agents");
  flags.Add("--min-agents N", &job.min_agents, "Start with this many; the rest may join later");
  listen.AddTo(&flags);
  flags.AddList("--allow-sites NAME", &job.allow_sites, "The only sites that may join");
  RETURN_IF_ERROR(flags.Parse(arguments));
  RETURN_IF_ERROR(AsUsageError(listen.Check()));
  RETURN_IF_ERROR(AsUsageError(CheckJob(job)));

  RETURN_IF_ERROR(output.LoadTest(job, {}));
  ASSIGN_OR_RETURN(const server::ListenOptions options, listen.Load());

  HoldSignals();
  ASSIGN_OR_RETURN(const auto started,
                   server::SingleJobServer::Start(job, options, output.ForServer()));
  server::HubServer& server = started->server();
  Log(Severity::kInfo, absl::StrCat("listening on ", server.address().ToString(), " for ",
                                    Counted(job.agents, "site")));
  listen.WarnIfOpen();
  const SignalWatcher signals([&] { server.Interrupt(); });
  const server::SavedOutcome saved_outcome = started->Run();
  return Present(saved_outcome, signals.stop_signal());
}

}  // namespace flexaladin::cli
