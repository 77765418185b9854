#include <memory>

#include "cli/commands.h"
#include "cli/exit.h"
#include "cli/job_flags.h"
#include "cli/output_flags.h"
#include "cli/signals.h"
#include "cli/tls_flags.h"
#include "common/net/transport.h"
#include "common/tls/credentials.h"
#include "common/util/log.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/server.h"

namespace flexaladin {
namespace {

absl::Status Check(const Job& job, const std::string& listen, const std::string& metrics,
                   bool insecure, ServerOptions* options) {
  ASSIGN_OR_RETURN(options->address, Address::Parse(listen, "--listen"));
  RETURN_IF_ERROR(CheckKeepalive(options->keepalive));
  RETURN_IF_ERROR(CheckTlsChoice(options->tls, options->address, insecure));
  if (!metrics.empty()) {
    ASSIGN_OR_RETURN(const Address address, Address::Parse(metrics, "--metrics"));
    if (!address.IsLoopback() && !insecure) {
      return Invalid(
          "--metrics is plain HTTP and names the sites, so beyond loopback it needs --insecure");
    }
    options->metrics = address;
  }
  return CheckJob(job);
}

}  // namespace

int ServerCommand(const Arguments& arguments) {
  Job job;
  ServerOptions options;
  std::string listen = kDefaultAddress;
  std::string metrics;
  bool insecure = false;
  Flags flags("server", "Waits for the sites, coordinates the fit, and writes the result.");
  AddJobFlags(&flags, &job);
  OutputFlags output;
  output.AddTo(&flags);
  flags.Section("Network");
  flags.Add("--listen HOST:PORT", &listen, "Port 0 picks a free one");
  flags.Add("--agents N", &job.agents, "The number of sites");
  flags.Require("--agents");
  flags.Add("--min-agents N", &job.min_agents, "Start with this many; the rest may join later");
  flags.Add("--keepalive TIME", &options.keepalive, "How often an idle link is pinged");
  flags.Add("--metrics HOST:PORT", &metrics, "Serve Prometheus metrics here");
  AddTlsFlags(&flags, &options.tls, &insecure);
  flags.AddList("--allow-sites NAME", &job.allow_sites, "The only sites that may join");
  if (const std::optional<int> exit_code = flags.Parse(arguments)) return *exit_code;
  if (const absl::Status valid = Check(job, listen, metrics, insecure, &options); !valid.ok())
    return UsageError(valid);

  if (const absl::Status test = output.LoadTest(job, {}); !test.ok()) return Failure(test);
  output.ApplyTo(&options);

  HoldSignals();
  const absl::StatusOr<std::unique_ptr<Server>> started = Server::Start(job, options);
  if (!started.ok()) return Failure(started.status());
  Server& server = **started;
  Log(Severity::kInfo, absl::StrCat("listening on ", server.address().ToString(), " for ",
                                    Counted(job.agents, "site")));
  if (!options.address.IsLoopback() && !NamesAnyFile(options.tls)) {
    Log(Severity::kWarning, "traffic is not encrypted, and anyone who can connect can join");
  }
  const SignalWatcher signals([&] { server.Interrupt(); });
  const Conclusion conclusion = server.Run();
  return Present(conclusion, signals.stop_signal());
}

}  // namespace flexaladin
