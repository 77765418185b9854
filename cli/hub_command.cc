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
namespace {

// Gives the signal that stopped it.
absl::StatusOr<int> ServeHub(server::Roles roles, const ListenFlags& listen,
                             const std::string& state) {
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
  return signals.stop_signal();
}

}  // namespace

int HubCommand(const Arguments& arguments) {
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
  if (const std::optional<int> exit_code = flags.Parse(arguments)) return *exit_code;
  if (const absl::Status valid = listen.Check(); !valid.ok()) return UsageError(valid);
  if (const absl::Status valid = roles.Check(); !valid.ok()) return UsageError(valid);

  const absl::StatusOr<int> signal = ServeHub(roles, listen, state);
  return signal.ok() ? 128 + *signal : Failure(signal.status());
}

}  // namespace flexaladin::cli
