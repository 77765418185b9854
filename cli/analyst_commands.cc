// submit, fetch, jobs, cancel and remove.

#include <algorithm>
#include <utility>

#include "cli/account.h"
#include "cli/budget_command.h"
#include "cli/commands.h"
#include "cli/exit.h"
#include "cli/hub_flags.h"
#include "cli/job_flags.h"
#include "cli/job_output.h"
#include "cli/sweep.h"
#include "common/job/result_json.h"
#include "common/util/clock.h"
#include "common/util/files.h"
#include "common/util/log.h"
#include "common/util/status.h"
#include "server/output/job_text.h"

namespace flexaladin::cli {
namespace {

void LogJobChange(const v1::JobStatus& before, const v1::JobStatus& now) {
  // Between two analyses a job is queued for a moment, which is no news.
  const bool wait_changed = before.message() != now.message();
  if (now.ended().empty() && wait_changed) Log(Severity::kInfo, server::DescribeJob(now));
  for (int k = 0; k < std::min(before.analyses_size(), now.analyses_size()); ++k) {
    const v1::JobStatus::Analysis& analysis = now.analyses(k);
    const std::string state = server::DescribeAnalysis(analysis);
    if (state == server::DescribeAnalysis(before.analyses(k))) continue;
    if (server::IsStudy(now)) {
      Log(Severity::kInfo, state);
    } else if (now.ended().empty() && (analysis.has_progress() || analysis.rounds() > 0)) {
      Log(Severity::kInfo, absl::StrCat(Quoted(analysis.title()), " ", state));
    }
  }
}

// Whether two statuses are of one job. This also works with a hub of an earlier release, which
// checks no uid.
bool IsSameJob(const v1::JobStatus& a, const v1::JobStatus& b) {
  const auto title = [](const v1::JobStatus::Analysis& analysis) { return analysis.title(); };
  return a.submitted() == b.submitted() && a.analyst() == b.analyst() &&
         std::ranges::equal(a.analyses(), b.analyses(), {}, title, title);
}

void AddJobName(Flags* flags, client::JobName* job, const std::string& help) {
  flags->AddJobId(&job->id, help);
  flags->Add("--uid TEXT", &job->uid,
             "Fail unless the job has this uid, which no other job ever has");
}

// Follows a job to its end, and presents it. It gives up on one that has been waiting for its sites
// for `waiting_limit`.
absl::Status Follow(client::HubClient& hub, v1::JobStatus job, const HubFlags& flags,
                    absl::Duration waiting_limit, const OutputFlags& output) {
  // The hub has the job, so a restart is worth waiting for.
  constexpr absl::Duration kTimeForRestart = absl::Minutes(10);
  hub.set_patience(std::max(flags.timeout, kTimeForRestart));
  const client::JobName id{job.id(), job.uid()};
  const auto give_up = [&](const absl::Status& why) {
    if (absl::IsNotFound(why)) return Failed(why.message(), "; submit the job again");
    return Failed(why.message(), "; 'flexaladin fetch ", id.id, " --wait",
                  id.uid.empty() ? "" : " --uid ", Printable(id.uid),
                  "' gets the job when it ends");
  };
  absl::Time waiting_since = SteadyNow();
  while (job.ended().empty()) {
    if (job.state() == "waiting" && SteadyNow() - waiting_since >= waiting_limit)
      return give_up(Failed(server::DescribeJob(job)));
    absl::StatusOr<v1::JobStatus> next = hub.Watch(id, job.revision());
    if (!next.ok()) return give_up(next.status());
    if (!IsSameJob(job, *next))
      return give_up(
          absl::NotFoundError(absl::StrCat("the hub's job ", id.id, " is now another one")));
    if (job.state() != "waiting") waiting_since = SteadyNow();
    LogJobChange(job, *next);
    job = *std::move(next);
  }
  return PresentJob(job,
                    {std::bind_front(&client::HubClient::Fetch, &hub, id),
                     std::bind_front(&client::HubClient::FetchWeights, &hub, id)},
                    output);
}

}  // namespace

absl::Status SubmitCommand(const Arguments& arguments) {
  JobOptions job;
  StudyFlags study_flags;
  OutputFlags output;
  HubFlags hub_flags;
  std::string name;
  bool detach = false;
  bool refit = false;
  bool dry_run = false;
  std::vector<std::string> sweeps;
  Flags flags("submit", "Hands a job or a study to a hub, waits for it, and writes the results.");
  study_flags.AddTo(&flags, &job);
  AddHubJobFlags(&flags, &job);
  flags.Add("--refit", &refit, "Fit even what the hub could repeat from an earlier job");
  flags.Section("Workload");
  flags.AddEach("--sweep KEY=A,B", "An analysis for each combination of these values of --param",
                "KEY=A,B,...", [&](const std::string& sweep) {
                  sweeps.push_back(sweep);
                  return true;
                });
  output.AddTo(&flags, "--detach or --dry-run");
  flags.Add("--dry-run", &dry_run,
            "Submit nothing, and show what the job would cost each site's privacy budget");
  flags.Add("--detach", &detach, "Only print the job's number, for 'flexaladin fetch'");
  hub_flags.AddTo(&flags);
  flags.Add("--name NAME", &name,
            "Your name, if there is no certificate to give it [your account]");
  RETURN_IF_ERROR(flags.Parse(arguments));
  absl::StatusOr<v1::Study> study = study_flags.Load();
  if (study.ok()) study = ExpandSweep(*study, sweeps);
  RETURN_IF_ERROR(AsUsageError(study.status()));
  if (dry_run) {
    ASSIGN_OR_RETURN(const std::string costs, DescribeBudgetsAtHub(hub_flags, *study));
    return Print(costs);
  }
  ASSIGN_OR_RETURN(const std::unique_ptr<client::HubClient> hub, hub_flags.MakeClient());
  RETURN_IF_ERROR(output.LoadTest(job, {}));
  if (!detach) RETURN_IF_ERROR(CheckRoomFor(NamesIn(*study), output));
  v1::SubmitRequest request;
  *request.mutable_study() = *study;
  request.set_analyst(name.empty() ? AccountName() : Printable(name));
  request.set_refit(refit);
  ASSIGN_OR_RETURN(const v1::JobStatus accepted, hub->Submit(request));
  Log(Severity::kInfo, server::DescribeJob(accepted));
  if (detach && !accepted.uid().empty()) Log(Severity::kInfo, "its --uid is " + accepted.uid());
  if (detach) return Print(absl::StrCat(accepted.id(), "\n"));
  Log(Severity::kInfo, absl::StrCat("it goes on if you stop this command; 'flexaladin cancel ",
                                    accepted.id(), "' ends it"));
  return Follow(*hub, accepted, hub_flags, absl::InfiniteDuration(), output);
}

absl::Status FetchCommand(const Arguments& arguments) {
  client::JobName id;
  OutputFlags output;
  HubFlags hub_flags;
  bool wait = false;
  Flags flags("fetch", "Writes the results of a hub's job, once it has ended.");
  AddJobName(&flags, &id, "The job");
  flags.Require("ID");
  output.AddTo(&flags);
  flags.Add("--wait", &wait, "Also wait for approvals and offline sites, beyond --timeout");
  hub_flags.AddTo(&flags);
  RETURN_IF_ERROR(flags.Parse(arguments));

  ASSIGN_OR_RETURN(const std::unique_ptr<client::HubClient> hub, hub_flags.MakeClient());
  RETURN_IF_ERROR(output.LoadTest(JobOptions(), {}));
  ASSIGN_OR_RETURN(const v1::JobStatus job, hub->Watch(id, ""));
  if (job.ended().empty()) Log(Severity::kInfo, server::DescribeJob(job));
  return Follow(*hub, job, hub_flags, wait ? absl::InfiniteDuration() : hub_flags.timeout, output);
}

absl::Status JobsCommand(const Arguments& arguments) {
  client::JobName id;
  HubFlags hub_flags;
  bool json = false;
  Flags flags("jobs", "Lists your jobs at a hub, with the sites that each is waiting for.");
  AddJobName(&flags, &id, "Show this one, with its analyses");
  flags.Add("--json", &json, "Print JSON instead");
  hub_flags.AddTo(&flags);
  RETURN_IF_ERROR(flags.Parse(arguments));
  ASSIGN_OR_RETURN(const std::unique_ptr<client::HubClient> hub, hub_flags.MakeClient());
  if (id.id == 0) {
    ASSIGN_OR_RETURN(const v1::JobList list, hub->List());
    ASSIGN_OR_RETURN(const std::string text, json ? ToJson(list) : server::FormatJobs(list));
    return Print(text);
  }
  ASSIGN_OR_RETURN(const v1::JobStatus job, hub->Watch(id, ""));
  ASSIGN_OR_RETURN(const std::string text, json ? ToJson(job) : server::FormatJob(job));
  return Print(text);
}

absl::Status CancelCommand(const Arguments& arguments) {
  client::JobName id;
  HubFlags hub_flags;
  Flags flags("cancel", "Ends a hub's job. The results that it has so far are kept.");
  AddJobName(&flags, &id, "The job");
  flags.Require("ID");
  hub_flags.AddTo(&flags);
  RETURN_IF_ERROR(flags.Parse(arguments));
  ASSIGN_OR_RETURN(const std::unique_ptr<client::HubClient> hub, hub_flags.MakeClient());
  ASSIGN_OR_RETURN(const v1::JobStatus job, hub->Cancel(id));
  return Print(absl::StrCat("job ", job.id(), " is cancelled\n"));
}

absl::Status RemoveCommand(const Arguments& arguments) {
  client::JobName id;
  HubFlags hub_flags;
  Flags flags("remove", "Removes a job that has ended from its hub, with its results, for good.");
  AddJobName(&flags, &id, "The job");
  flags.Require("ID");
  hub_flags.AddTo(&flags);
  RETURN_IF_ERROR(flags.Parse(arguments));
  ASSIGN_OR_RETURN(const std::unique_ptr<client::HubClient> hub, hub_flags.MakeClient());
  RETURN_IF_ERROR(hub->Remove(id).status());
  return Print(absl::StrCat("job ", id.id, " is removed\n"));
}

}  // namespace flexaladin::cli
