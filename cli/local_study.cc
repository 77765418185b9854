#include "cli/local_study.h"

#include <algorithm>
#include <functional>
#include <utility>

#include "absl/time/clock.h"
#include "cli/account.h"
#include "cli/children.h"
#include "cli/exit.h"
#include "cli/job_output.h"
#include "cli/release.h"
#include "cli/signals.h"
#include "client/net/site_link.h"
#include "common/study/study.h"
#include "common/util/log.h"
#include "common/util/parallel.h"
#include "common/util/status.h"
#include "server/hub_server.h"
#include "server/output/progress.h"
#include "simulator/hub_simulation.h"

namespace flexaladin::cli {
namespace {

struct LocalStudy {
  std::vector<LocalSite> sites;
  server::StandingHub::Options hub;
  v1::SubmitRequest request;
  server::Caller caller{.name = AccountName()};
};

absl::Status CheckSuitsFiles(const v1::Study& study, const SiteFlags& site_flags) {
  for (const v1::Analysis& analysis : study.analyses()) {
    if (analysis.dataset() != study.analyses(0).dataset())
      return Invalid("the study names several data sets, and a local site has one file; use a hub");
    ASSIGN_OR_RETURN(const JobOptions job, ToJobOptions(analysis));
    RETURN_IF_ERROR(site_flags.Check(job));
  }
  return absl::OkStatus();
}

// Checks all that can be checked, and then gives what `body` does.
int WithLocalStudy(const StudyFlags& study_flags, JobOptions job, const SiteFlags& site_flags,
                   OutputFlags* output,
                   const std::function<absl::StatusOr<int>(LocalStudy&)>& body) {
  const absl::StatusOr<v1::Study> study = study_flags.Load();
  const absl::Status valid = study.ok() ? CheckSuitsFiles(*study, site_flags) : study.status();
  if (!valid.ok()) return UsageError(valid);
  const auto prepare_and_run = [&]() -> absl::StatusOr<int> {
    LocalStudy local{.hub = {.release = ReleaseName(), .calendar = absl::Now}};
    job.secure_aggregation =
        std::ranges::any_of(study->analyses(), &v1::Analysis::secure_aggregation);
    ASSIGN_OR_RETURN(local.sites, site_flags.Load(&job));
    RETURN_IF_ERROR(output->LoadTest(job, site_flags.read_options()));
    RETURN_IF_ERROR(CheckRoomFor(NamesIn(*study), *output));
    for (const LocalSite& site : local.sites) local.hub.roles.sites.push_back(site.name);
    *local.request.mutable_study() = *study;
    for (v1::Analysis& analysis : *local.request.mutable_study()->mutable_analyses())
      analysis.set_site_column(job.site_column);
    local.request.set_refit(output->overwrite());
    return body(local);
  };
  const absl::StatusOr<int> exit_code = prepare_and_run();
  return exit_code.ok() ? *exit_code : Failure(exit_code.status());
}

// A site of a local study. The user holds all the data, so there is nothing to approve or to keep
// back.
struct OwnSite {
  OwnSite(const LocalSite& site, const SiteFlags& flags)
      : data(client::MakeFixedData(flags.DataOf(site))),
        options{.name = site.name,
                .data = data.get(),
                .store = store.get(),
                .rules = flags.rules(),
                .approve_all = true,
                .share_details = true,
                .quiet = true,
                .peers = site.peers()} {}

  std::unique_ptr<client::DataSets> data;
  std::unique_ptr<Store> store = MakeMemoryStore();
  client::SiteOptions options;
};

absl::Status SpawnSites(const std::vector<LocalSite>& sites, const SiteFlags& site_flags,
                        AgentOptions link, Children* children) {
  const int threads = std::max(1, AvailableProcessors() / static_cast<int>(sites.size()));
  for (const LocalSite& site : sites) {
    RETURN_IF_ERROR(children->Spawn(site.name, [&](const Children::AwaitPort& await_port) {
      SetThreadLimit(threads);
      const OwnSite own(site, site_flags);
      LogOnlyProgress();
      link.name = site.name;
      link.server = Address{"127.0.0.1", await_port()}.ToString();
      client::StandingSite standing(own.options);
      StayConnected(&standing, link).IgnoreError();
      return kExitFailure;
    }));
  }
  return absl::OkStatus();
}

// Gives the signal that stopped it, or 0 once the job has ended.
absl::StatusOr<int> ServeOneJob(server::StandingHub* hub, Children* children) {
  ASSIGN_OR_RETURN(const std::unique_ptr<server::HubServer> server,
                   server::HubServer::Start({.address = {"127.0.0.1", 0}}, hub));
  RETURN_IF_ERROR(children->Release(server->address().port));
  const SignalWatcher signals([&] { server->Interrupt(); },
                              [&] {
                                if (AnyFailed(children)) server->LosePatience();
                              });
  server->Run([&](server::Effects*) {
    if (hub->queue().open().empty()) server->Interrupt();
    return false;
  });
  return signals.stop_signal();
}

int PresentStored(const server::JobQueue& queue, uint32_t id, const OutputFlags& output) {
  return PresentJob(
      queue.Find(id)->status(), [&](int analysis) { return queue.Output(id, analysis); }, output);
}

}  // namespace

int RunStudy(const StudyFlags& study, JobOptions job, const SiteFlags& sites, OutputFlags* output,
             double loss) {
  const AgentOptions link{.loss = loss, .seed = job.seed};
  return WithLocalStudy(
      study, std::move(job), sites, output, [&](LocalStudy& local) -> absl::StatusOr<int> {
        for (const v1::Analysis& analysis : local.request.study().analyses()) {
          ASSIGN_OR_RETURN(const JobOptions each, ToJobOptions(analysis));
          LoadSharedColumns(local.sites, each);
        }
        HoldSignals();
        Children children;
        RETURN_IF_ERROR(SpawnSites(local.sites, sites, link, &children));
        ASSIGN_OR_RETURN(const std::unique_ptr<Store> store,
                         OpenStore(server::HubStateFolder(output->out() + "/.state")));
        ASSIGN_OR_RETURN(const std::unique_ptr<server::StandingHub> hub,
                         server::StandingHub::Create(local.hub, store.get()));
        // An open job is that of a run which was cut short. The analyses that it finished are
        // repeated.
        for (const uint32_t earlier : std::set(hub->queue().open()))
          RETURN_IF_ERROR(hub->Cancel(local.caller, earlier).status());
        ASSIGN_OR_RETURN(const v1::JobStatus accepted, hub->Submit(local.caller, local.request));
        ASSIGN_OR_RETURN(const int signal, ServeOneJob(hub.get(), &children));
        if (hub->queue().open().empty()) return PresentStored(hub->queue(), accepted.id(), *output);
        Log(Severity::kWarning, "interrupted; the same command fits the analyses that are left");
        return 128 + signal;
      });
}

int SimulateStudy(const StudyFlags& study, JobOptions job, const SiteFlags& sites,
                  OutputFlags* output, const simulator::Faults& faults) {
  const absl::Duration deadline = job.deadline;
  return WithLocalStudy(
      study, std::move(job), sites, output, [&](LocalStudy& local) -> absl::StatusOr<int> {
        const std::unique_ptr<Store> store = MakeMemoryStore();
        simulator::SimulatedHub hub{local.hub, store.get()};
        std::vector<OwnSite> own;
        own.reserve(local.sites.size());
        for (const LocalSite& site : local.sites)
          hub.sites.push_back(own.emplace_back(site, sites).options);
        Log(Severity::kInfo, "simulating " + faults.ToString());
        std::optional<absl::StatusOr<v1::JobStatus>> accepted;
        RETURN_IF_ERROR(simulator::SimulateHub(
            hub, faults, deadline,
            [&](server::StandingHub& running, const server::Effects& effects, absl::Duration) {
              Show(effects);
              if (!accepted) accepted = running.Submit(local.caller, local.request);
              return running.queue().open().empty();
            }));
        ASSIGN_OR_RETURN(const v1::JobStatus status, accepted.value());
        ASSIGN_OR_RETURN(const server::JobQueue queue, server::JobQueue::Load(store.get()));
        return PresentStored(queue, status.id(), *output);
      });
}

}  // namespace flexaladin::cli
