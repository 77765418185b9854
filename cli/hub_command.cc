#include "absl/time/clock.h"
#include "cli/commands.h"
#include "cli/exit.h"
#include "cli/listen_flags.h"
#include "cli/release.h"
#include "cli/signals.h"
#include "common/util/log.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/hub/standing_hub.h"
#include "server/hub_server.h"

namespace flexaladin::cli {

absl::Status HubCommand(const Arguments& arguments) {
  server::Roles roles;
  ListenFlags listen;
  std::string state;
  Flags flags("hub", "Keeps sites connected, and runs on them the jobs that analysts submit.");
  flags.Section("Federation");
  flags.AddList("--allow-sites NAME", &roles.sites, "Its sites");
  flags.Require("--allow-sites");
  flags.AddList("--analysts NAME", &roles.analysts,
                "The only analysts [anyone with an analyst's certificate]");
  flags.Add("--state DIR", &state, "Where it keeps the queue and the results");
  flags.Require("--state");
  listen.AddTo(&flags);
  RETURN_IF_ERROR(flags.Parse(arguments));
  RETURN_IF_ERROR(AsUsageError(listen.Check()));
  RETURN_IF_ERROR(AsUsageError(roles.Check()));

  ASSIGN_OR_RETURN(server::ListenOptions options, listen.Load());
  options.serve_analysts = true;
  if (options.credentials) roles.operator_name = options.credentials->name;
  ASSIGN_OR_RETURN(const std::unique_ptr<Store> store, OpenStore(server::HubStateFolder(state)));
  ASSIGN_OR_RETURN(const std::unique_ptr<server::StandingHub> hub,
                   server::StandingHub::Create({roles, ReleaseName(), absl::Now}, store.get()));
  const size_t open_jobs = hub->queue().open().size();
  HoldSignals();
  ASSIGN_OR_RETURN(const std::unique_ptr<server::HubServer> server,
                   server::HubServer::Start(options, hub.get()));
  Log(Severity::kInfo,
      absl::StrCat("listening on ", server->address().ToString(), " for ",
                   Counted(roles.sites.size(), "site"), ", with ", Counted(open_jobs, "open job")));
  listen.WarnIfOpen();
  if (!options.credentials && !roles.analysts.empty())
    Log(Severity::kWarning,
        "without --tls, --analysts keeps nobody out: anyone who can connect can submit");
  const SignalWatcher signals([&] { server->Interrupt(); });
  server->Run({});
  Log(Severity::kInfo, "stopped; the same command takes the open jobs up again");
  return ExitWith(kExitBySignal + signals.stop_signal());
}

}  // namespace flexaladin::cli
