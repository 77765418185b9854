// How a standing hub removes jobs, and changes its members.

#include <algorithm>
#include <set>
#include <utility>

#include "common/util/status.h"
#include "common/util/text.h"
#include "server/hub/standing_hub.h"

namespace flexaladin::server {

absl::StatusOr<v1::JobStatus> StandingHub::Remove(const Caller& caller, uint32_t job) {
  v1::JobStatus status;
  status.set_id(job);
  // Nobody knows whose a damaged job is.
  if (!queue_.damaged().contains(job) || !caller.MayManage()) {
    ASSIGN_OR_RETURN(status, StatusOf(caller, job));
  }
  if (queue_.open().contains(job))
    return Failed("job ", job, " has not ended; 'flexaladin cancel ", job, "' ends it");
  if (const auto needed = JobsStartedFrom(queue_); needed.contains(job))
    return Failed("job ", needed.at(job), " has yet to start from job ", job);
  RETURN_IF_ERROR(queue_.Remove(job));
  effects_.Note(Severity::kInfo, "job ", job, ": removed",
                caller.verified ? " by " + Quoted(caller.name) : "");
  Changed();
  return status;
}

void StandingHub::RemoveExpiredJobs(absl::Time now) {
  // Each removal waits for the disk, so calls are served between a few.
  constexpr size_t kMostAtOnce = 8;
  const std::vector<uint32_t> expired =
      options_.retention.Expired(queue_, options_.calendar(), kMostAtOnce);
  next_cleanup_ = now + (expired.size() == kMostAtOnce ? absl::Milliseconds(20) : absl::Seconds(1));
  for (const uint32_t job : expired) {
    if (const absl::Status removed = queue_.Remove(job); !removed.ok()) {
      next_cleanup_ = now + absl::Minutes(1);
      return effects_.Note(Severity::kWarning, removed.message());
    }
    effects_.Note(Severity::kInfo, "job ", job,
                  ": removed, since it is past --keep-jobs or --keep-days");
    ++changes_;
  }
}

absl::StatusOr<v1::Members> StandingHub::ChangeMembers(const Caller& caller,
                                                       const v1::MemberChanges& changes) {
  if (!caller.MayManage())
    return absl::PermissionDeniedError(
        "only the hub's operator may manage its members; use the hub's own --tls");
  if (changes.ByteSizeLong() == 0) return roles_.Describe();
  v1::MemberChanges all = member_changes_;
  RETURN_IF_ERROR(MergeChanges(changes, &all));
  RETURN_IF_ERROR(CheckAreMembers(changes));
  Roles roles = options_.roles;
  roles.Apply(all);
  if (roles.sites.empty())
    return Invalid("a hub needs a site; add another before removing the last");
  RETURN_IF_ERROR(roles.Check());
  RETURN_IF_ERROR(WriteRecord(store_, kMembersFile, all));
  member_changes_ = std::move(all);
  roles_ = std::move(roles);
  for (const auto& [names, what] : {std::pair(&changes.add_sites(), "added site "),
                                    std::pair(&changes.remove_sites(), "removed site "),
                                    std::pair(&changes.add_analysts(), "added analyst "),
                                    std::pair(&changes.remove_analysts(), "removed analyst ")}) {
    for (const std::string& name : *names) effects_.Note(Severity::kInfo, what, Quoted(name));
  }
  federation_.SetAllowed(roles_.sites);
  for (const uint32_t job : std::set(queue_.open())) {
    if (roles_.removed_analysts.contains(queue_.Find(job)->status().analyst()))
      EndJob(job, "cancelled", "the hub's operator removed its analyst").IgnoreError();
  }
  Changed();
  return roles_.Describe();
}

// A misspelt name must not pass for a removal. A call that is made again finds its names removed.
absl::Status StandingHub::CheckAreMembers(const v1::MemberChanges& changes) const {
  for (const std::string& site : changes.remove_sites()) {
    if (std::ranges::count(roles_.sites, site) == 0 && !roles_.removed_sites.contains(site))
      return Invalid("the hub has no site ", Quoted(site), "; its sites are ",
                     ListQuoted(roles_.sites));
  }
  for (const std::string& analyst : changes.remove_analysts()) {
    if (!roles_.analysts.empty() && std::ranges::count(roles_.analysts, analyst) == 0 &&
        !roles_.removed_analysts.contains(analyst))
      return Invalid("the hub has no analyst ", Quoted(analyst));
  }
  return absl::OkStatus();
}

}  // namespace flexaladin::server
