// server and hub.

#include <unistd.h>

#include <algorithm>
#include <string>

#include "absl/time/clock.h"
#include "cli/commands.h"
#include "cli/data_flags.h"
#include "cli/exit.h"
#include "cli/job_flags.h"
#include "cli/link_flags.h"
#include "cli/output_flags.h"
#include "cli/signals.h"
#include "common/net/transport.h"
#include "common/tls/credentials.h"
#include "common/tls/x509.h"
#include "common/util/files.h"
#include "common/util/log.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "flexaladin/tls.h"
#include "server/hub/standing_hub.h"
#include "server/hub_server.h"
#include "server/net/listener.h"
#include "server/single_job_server.h"

namespace flexaladin::cli {
namespace {

// If --tls-ca names only other authorities, the folder's revocation list is about nobody who can
// connect. A file that cannot be read is reported later.
bool TrustsFoldersAuthority(const TlsFiles& tls) {
  if (tls.directory.empty()) return false;
  if (tls.ca.empty()) return true;
  const absl::StatusOr<Certificate> own = ReadCertificate(tls.directory + "/ca.crt");
  const auto trusted = ParseCertificates(ReadFile(tls.ca).value_or(""), tls.ca);
  return !own.ok() || !trusted.ok() || std::ranges::any_of(*trusted, [&](const auto& each) {
    return ToDer(each) == ToDer(*own);
  });
}

// Where and how `server` and `hub` listen.
class ListenFlags {
 public:
  // Flags that are added after these join their section on security.
  void AddTo(Flags* flags) {
    flags->Section("Network");
    flags->Add("--listen HOST:PORT", &listen_, "Port 0 picks a free one");
    flags->Add("--keepalive TIME", &options_.keepalive,
               "A link that is silent for 1.5 times this is dead");
    flags->Add("--metrics HOST:PORT", &metrics_, "Serve Prometheus metrics here");
    AddTlsFlags(flags, &tls_, &insecure_);
    flags->Add("--tls-crl FILE", &options_.revocations,
               "Revoked certificates, in place of ca.crl; it is watched for changes");
  }

  absl::Status Check() {
    ASSIGN_OR_RETURN(options_.address, Address::Parse(listen_, "--listen"));
    RETURN_IF_ERROR(CheckKeepalive(options_.keepalive));
    RETURN_IF_ERROR(CheckTlsChoice(tls_, options_.address, insecure_));
    if (!options_.revocations.empty() && !NamesAnyFile(tls_))
      return Invalid("--tls-crl needs --tls");
    if (!options_.revocations.empty() && access(options_.revocations.c_str(), R_OK) != 0)
      return FileError("read --tls-crl", options_.revocations);
    if (options_.revocations.empty() && TrustsFoldersAuthority(tls_))
      options_.revocations = tls_.directory + "/ca.crl";
    if (metrics_.empty()) return absl::OkStatus();
    ASSIGN_OR_RETURN(options_.metrics, Address::Parse(metrics_, "--metrics"));
    if (options_.metrics->IsLoopback() || insecure_) return absl::OkStatus();
    return Invalid(
        "--metrics is plain HTTP and names the sites, so beyond loopback it needs --insecure");
  }

  // After Check: reads the certificates.
  absl::StatusOr<server::ListenOptions> Load() const {
    server::ListenOptions options = options_;
    ASSIGN_OR_RETURN(options.credentials, LoadCredentials(tls_));
    return options;
  }

  void WarnIfOpen() const {
    if (!options_.address.IsLoopback() && !NamesAnyFile(tls_))
      Log(Severity::kWarning, "traffic is not encrypted, and anyone who can connect can join");
  }

 private:
  server::ListenOptions options_;
  TlsFiles tls_;
  std::string listen_ = kDefaultAddress;
  std::string metrics_;
  bool insecure_ = false;
};

}  // namespace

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

absl::Status HubCommand(const Arguments& arguments) {
  ThreadPool threads;
  server::StandingHub::Options settings{.release = ReleaseName(),
                                        .calendar = absl::Now,
                                        .limits = {.memory = MemoryAtHand()},
                                        .executor = &threads};
  server::Roles& roles = settings.roles;
  double keep_days = 0;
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
  flags.Section("Limits");
  flags.Add("--max-analyses N", &settings.limits.analyses, "The most that it runs at once");
  AddMaxMemoryFlag(&flags, &settings.limits.memory, "The most that they may take together");
  flags.AddParsed("--keep-days DAYS", PositiveSyntax(&keep_days),
                  "Remove a job this long after its end");
  flags.Add("--keep-jobs N", &settings.retention.keep_jobs,
            "Remove all but the latest that have ended");
  listen.AddTo(&flags);
  RETURN_IF_ERROR(flags.Parse(arguments));
  settings.limits.refuses_above_memory = flags.Given("--max-memory");
  if (keep_days > 0) settings.retention.keep_for = keep_days * absl::Hours(24);
  RETURN_IF_ERROR(AsUsageError(listen.Check()));
  RETURN_IF_ERROR(AsUsageError(roles.Check()));

  ASSIGN_OR_RETURN(server::ListenOptions options, listen.Load());
  options.serve_analysts = true;
  if (options.credentials) roles.operator_name = options.credentials->name;
  ASSIGN_OR_RETURN(const std::unique_ptr<Store> store, OpenStore(server::HubStateFolder(state)));
  ASSIGN_OR_RETURN(const std::unique_ptr<server::StandingHub> hub,
                   server::StandingHub::Create(settings, store.get()));
  const size_t open_jobs = hub->queue().open().size();
  HoldSignals();
  ASSIGN_OR_RETURN(const std::unique_ptr<server::HubServer> server,
                   server::HubServer::Start(options, hub.get(), &threads));
  Log(Severity::kInfo, absl::StrCat("listening on ", server->address().ToString(), " for ",
                                    Counted(hub->roles().sites.size(), "site"), ", with ",
                                    Counted(open_jobs, "open job")));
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
