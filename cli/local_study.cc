#include "cli/local_study.h"

#include <algorithm>

#include "absl/time/clock.h"
#include "cli/account.h"
#include "cli/commands.h"
#include "cli/exit.h"
#include "cli/job_output.h"
#include "cli/site_processes.h"
#include "client/net/site_link.h"
#include "common/privacy/accounting.h"
#include "common/study/study.h"
#include "common/util/log.h"
#include "common/util/status.h"
#include "server/output/terminal.h"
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
  for (int k = 0; k < study.analyses_size(); ++k) {
    if (study.analyses(k).dataset() != study.analyses(0).dataset())
      return Invalid("the study names several data sets, and a local site has one file; use a hub");
    ASSIGN_OR_RETURN(const JobOptions job, ToJobOptions(study, k));
    RETURN_IF_ERROR(site_flags.Check(job));
    if ((job.epsilon > 0) == ValuesOf(study.analyses(0), "epsilon").empty())
      return Invalid(
          "a site with a privacy budget answers only private analyses, so all of a study's or none "
          "must have an epsilon");
  }
  return absl::OkStatus();
}

// Checks all that can be checked before any site starts.
absl::StatusOr<LocalStudy> LoadLocalStudy(const StudyFlags& study_flags, JobOptions job,
                                          const SiteFlags& site_flags, OutputFlags* output) {
  const absl::StatusOr<v1::Study> study = study_flags.Load();
  RETURN_IF_ERROR(AsUsageError(study.ok() ? CheckSuitsFiles(*study, site_flags) : study.status()));
  // Local sites share one machine, and have no network to wait for.
  LocalStudy local{
      .hub = {.release = ReleaseName(), .calendar = absl::Now, .limits = {.analyses = 1}}};
  job.secure_aggregation =
      std::ranges::any_of(study->analyses(), &v1::Analysis::secure_aggregation);
  job.delta = kUsualDelta;
  // The margin is for the rounding of the conversion.
  job.epsilon = EpsilonOf(RhoOfStudy(*study) * (1 + 1e-9), job.delta);
  ASSIGN_OR_RETURN(local.sites, site_flags.Load(&job));
  RETURN_IF_ERROR(output->LoadTest(job, site_flags.read_options()));
  RETURN_IF_ERROR(CheckRoomFor(NamesIn(*study), *output));
  for (const LocalSite& site : local.sites) local.hub.roles.sites.push_back(site.name);
  *local.request.mutable_study() = *study;
  for (v1::Analysis& analysis : *local.request.mutable_study()->mutable_analyses())
    analysis.set_site_column(job.site_column);
  local.request.set_refit(output->overwrite());
  return local;
}

// A site of a local study. The user holds all the data, so there is nothing to approve or to keep
// back.
struct OwnSite {
  OwnSite(const LocalSite& site, const SiteFlags& flags)
      : data(client::MakeFixedData(flags.DataOf(site))),
        options{.name = site.name,
                .data = data.get(),
                .store = store.get(),
                .rules = flags.RulesOf(site),
                .approve_all = true,
                .share_details = true,
                .quiet = true,
                .peers = site.peers()} {}

  std::unique_ptr<client::DataSets> data;
  std::unique_ptr<Store> store = MakeMemoryStore();
  client::SiteOptions options;
};

absl::Status PresentStored(const server::JobQueue& queue, uint32_t id, const OutputFlags& output) {
  return PresentJob(queue.Find(id)->status(),
                    {[&](int analysis) { return queue.Output(id, analysis); }}, output);
}

}  // namespace

absl::Status RunStudy(const StudyFlags& study, const JobOptions& job, const SiteFlags& sites,
                      OutputFlags* output, double loss) {
  ASSIGN_OR_RETURN(const LocalStudy local, LoadLocalStudy(study, job, sites, output));
  for (const v1::Analysis& analysis : local.request.study().analyses()) {
    ASSIGN_OR_RETURN(const JobOptions each, ToJobOptions(analysis));
    LoadSharedColumns(local.sites, each);
  }
  const auto serve = [&](const LocalSite& site, const SiteProcesses::AwaitLink& await_link) {
    const OwnSite own(site, sites);
    const AgentOptions link = await_link();
    client::StandingSite standing(own.options);
    return StayConnected(&standing, link);
  };
  SiteProcesses processes;
  RETURN_IF_ERROR(processes.Spawn(local.sites, {.loss = loss, .seed = job.seed}, serve));
  ASSIGN_OR_RETURN(const std::unique_ptr<Store> store,
                   OpenStore(server::HubStateFolder(output->out() + "/.state")));
  ASSIGN_OR_RETURN(const std::unique_ptr<server::StandingHub> hub,
                   server::StandingHub::Create(local.hub, store.get()));
  // An open job is that of a run which was cut short. The analyses that it finished are repeated.
  for (const uint32_t earlier : std::set(hub->queue().open()))
    RETURN_IF_ERROR(hub->Cancel(local.caller, earlier).status());
  ASSIGN_OR_RETURN(const v1::JobStatus accepted, hub->Submit(local.caller, local.request));
  ASSIGN_OR_RETURN(std::unique_ptr<server::HubServer> server,
                   server::HubServer::Start({.address = {"127.0.0.1", 0}}, hub.get()));
  const auto stop_at_end = [&](server::Effects*) {
    if (hub->queue().open().empty()) server->Interrupt();
    return false;
  };
  ASSIGN_OR_RETURN(const int signal,
                   processes.Supervise(server.get(), [&] { server->Run(stop_at_end); }));
  server.reset();
  if (hub->queue().open().empty()) return PresentStored(hub->queue(), accepted.id(), *output);
  Log(Severity::kWarning, "interrupted; the same command fits the analyses that are left");
  return ExitWith(kExitBySignal + signal);
}

absl::Status SimulateStudy(const StudyFlags& study, const JobOptions& job, const SiteFlags& sites,
                           OutputFlags* output, const simulator::Faults& faults) {
  ASSIGN_OR_RETURN(const LocalStudy local, LoadLocalStudy(study, job, sites, output));
  const std::unique_ptr<Store> store = MakeMemoryStore();
  simulator::SimulatedHub hub{local.hub, store.get()};
  std::vector<OwnSite> own;
  own.reserve(local.sites.size());
  for (const LocalSite& site : local.sites)
    hub.sites.push_back(own.emplace_back(site, sites).options);
  Log(Severity::kInfo, "simulating " + faults.ToString());
  std::optional<absl::StatusOr<v1::JobStatus>> accepted;
  RETURN_IF_ERROR(simulator::SimulateHub(
      hub, faults, job.deadline,
      [&](server::StandingHub& running, const server::Effects& effects, absl::Duration) {
        Show(effects);
        if (!accepted) accepted = running.Submit(local.caller, local.request);
        return running.queue().open().empty();
      }));
  ASSIGN_OR_RETURN(const v1::JobStatus status, accepted.value());
  ASSIGN_OR_RETURN(const server::JobQueue queue, server::JobQueue::Load(store.get()));
  return PresentStored(queue, status.id(), *output);
}

}  // namespace flexaladin::cli
