#include "server/job/grouped_run.h"

#include <algorithm>
#include <utility>

#include "common/masking/group.h"
#include "common/net/protocol.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/job/run_status.h"

namespace flexaladin::server {

absl::StatusOr<std::unique_ptr<GroupedRun>> GroupedRun::Create(const JobOptions& job,
                                                               const Snapshot* saved, Expel expel,
                                                               Effects* effects, absl::Time now) {
  ASSIGN_OR_RETURN(v1::Task task, MakeTask(job));
  std::unique_ptr<GroupedRun> made(new GroupedRun(job, std::move(task), std::move(expel), effects));
  // A group that is refused was in order before its newcomer came, or has never been.
  const auto expel_site = [run = made.get()](const std::string& name, const std::string& why) {
    const auto group = run->groups_.find(name);
    const bool is_site = run->invited_.contains(name) || group == run->groups_.end();
    run->expel_(is_site ? name : std::string(group->second.newcomer()), why);
  };
  JobOptions inner = job;
  // A step stays open until every member has answered, so no contribution comes too late.
  inner.keep_late_answers = true;
  ASSIGN_OR_RETURN(made->run_,
                   DirectRun::Create(inner, saved, expel_site, &made->inner_effects_, now));
  if (saved == nullptr) return made;
  for (const auto& [name, member] : made->roster().members())
    RETURN_IF_ERROR(made->FindOrAddGroup(SitesBehind(name, *member.profile)).status());
  for (const v1::Result::Site& tally : saved->header.group_members()) {
    if (Group* const group = made->GroupOf(tally.name()))
      group->sites().at(tally.name()).tally = tally;
  }
  made->Follow();
  return made;
}

Group* GroupedRun::GroupOf(const std::string& site) const {
  const auto found = by_site_.find(site);
  return found == by_site_.end() ? nullptr : found->second;
}

Group* GroupedRun::GroupThatHas(const std::string& site) const {
  Group* const group = GroupOf(site);
  return group != nullptr && group->sites().at(site).introduction ? group : nullptr;
}

absl::StatusOr<Group*> GroupedRun::FindOrAddGroup(const std::vector<std::string>& sites) {
  RETURN_IF_ERROR(CheckGroup(sites));
  const std::string name = GroupName(sites);
  size_t seats = by_site_.size() + sites.size();
  for (const std::string& site : sites) {
    if (Group* const known = GroupOf(site)) {
      if (known->names() == sites) return known;
      return Failed("its --peers make the group ", Quoted(name), ", but site ", Quoted(site),
                    " is in the group ", Quoted(known->name()));
    }
    if (!job_.allow_sites.empty() && std::ranges::count(job_.allow_sites, site) == 0)
      return Failed("its peer ", Quoted(site),
                    " is not one of the job's sites, and a group takes part only as a whole");
  }
  for (const auto& [site, absentee] : roster().absentees())
    seats += by_site_.contains(site) || std::ranges::binary_search(sites, site) ? 0 : 1;
  if (seats > static_cast<size_t>(job_.agents)) {
    for (const std::string& site : sites) run_->TurnAway(site);
    return Failed("with its group ", Quoted(name), " the job would have ", seats,
                  " sites, and --agents is ", job_.agents);
  }
  const auto [added, is_new] = groups_.try_emplace(name, sites, &task_, effects_);
  if (!is_new) return Failed("two groups would have the name ", Quoted(name), "; rename a site");
  for (const std::string& site : sites) by_site_[site] = &added->second;
  return &added->second;
}

size_t GroupedRun::SizeLimit(const std::string& name) const {
  const Group* const group = GroupThatHas(name);
  if (group != nullptr) return group->most_bytes() + kMaxTableProfileBytes;
  return task_.has_table() ? kMaxTableProfileBytes : kMaxMessageBytes;
}

void GroupedRun::OnMessage(const std::string& name, v1::AgentMessage message, absl::Time now) {
  if (outcome_) return;
  Handle(name, std::move(message), now);
  Follow();
}

void GroupedRun::Handle(const std::string& name, v1::AgentMessage message, absl::Time now) {
  const bool introduced = GroupThatHas(name) != nullptr;
  if (const absl::Status named = CheckMemberName(name); !named.ok()) {
    run_->OnFailure(name, std::string(named.message()));
  } else if (message.has_failure()) {
    Withdraw(name);
    run_->OnMessage(name, std::move(message), now);
    if (const Group* const group = GroupOf(name)) ExcusePeers(*group, now);
  } else if (message.has_introduction() && !introduced) {
    const absl::Status seated =
        OnIntroduction(name, std::move(*message.mutable_introduction()), now);
    if (!seated.ok()) run_->OnFailure(name, std::string(seated.message()));
  } else if (message.has_contribution() && introduced) {
    OnContribution(name, message.contribution(), now);
  } else if (message.has_answer() && introduced) {
    OnAnswer(name, message.answer(), now);
  } else if (!message.has_answer() || !roster().absentees().contains(name)) {
    run_->OnFailure(name, "it sent a message that is not masked, or is out of turn");
  }
}

absl::Status GroupedRun::OnIntroduction(const std::string& name, v1::Introduction introduction,
                                        absl::Time now) {
  // A key offer is limited, since each is copied to all the peers.
  constexpr size_t kLargestOffer = size_t{64} << 10;
  const v1::KeyOffer& offer = introduction.offer();
  if (offer.site() != name || std::ranges::count(offer.group(), name) == 0 ||
      offer.ByteSizeLong() > kLargestOffer || (offer.empty() && !task_.has_table()))
    return Invalid("its key's offer is impossible");
  RETURN_IF_ERROR(CheckDataVersion(introduction.outline().data()));
  ASSIGN_OR_RETURN(Group* const group,
                   FindOrAddGroup({offer.group().begin(), offer.group().end()}));
  group->Introduce(name, invited_.at(name), std::move(introduction));
  run_->OnArrival(name, now);
  effects_->Note(Severity::kInfo, "site ", Quoted(name), " is here, for the group ",
                 Quoted(group->name()), " (", group->Here(), " of ", group->sites().size(), ")");
  if (group->Here() < group->sites().size()) {
    ExcusePeers(*group, now);
  } else if (group->WithRows() == 0) {
    for (const std::string& site : group->names())
      run_->Excuse(site, "--subset or --weights leaves its group no row", /*refused=*/false, now,
                   group->sites().at(site).introduction->outline().table().reading());
  } else if (absl::Status gathered = group->Gather(); !gathered.ok()) {
    // As without groups, sites that do not fit together end a job that has not started.
    if (roster().started()) return gathered;
    run_->Abort(gathered);
  }
  return absl::OkStatus();
}

void GroupedRun::OnContribution(const std::string& name, const v1::Contribution& contribution,
                                absl::Time now) {
  Group& group = *GroupOf(name);
  absl::StatusOr<std::optional<v1::Profile>> profile = group.OnContribution(name, contribution);
  if (!profile.ok()) return run_->OnFailure(name, std::string(profile.status().message()));
  if (!*profile) return;
  by_link_[++last_link_] = &group;
  run_->Invite(group.name(), last_link_);
  v1::AgentMessage message;
  *message.mutable_profile() = **std::move(profile);
  run_->OnMessage(std::string(group.name()), std::move(message), now);
}

void GroupedRun::OnAnswer(const std::string& name, const v1::RoundAnswer& answer, absl::Time now) {
  Group& group = *GroupOf(name);
  absl::StatusOr<Group::Progress> progress = group.OnAnswer(name, answer, now);
  // No member is to blame for this error, and asking again would give the same.
  if (absl::IsFailedPrecondition(progress.status())) return run_->Abort(progress.status());
  if (!progress.ok())
    return OnBadMessage(name, std::string(progress.status().message()), /*fatal=*/false);
  if (progress->answer) {
    v1::AgentMessage message;
    *message.mutable_answer() = *std::move(progress->answer);
    run_->OnMessage(group.name(), std::move(message), now);
  } else if (progress->taken) {
    run_->OnPartOfAnswer(group.name(), *progress->taken);
  }
}

void GroupedRun::OnBadMessage(const std::string& name, const std::string& why, bool fatal) {
  if (outcome_) return;
  Group* const group = GroupThatHas(name);
  if (group != nullptr) {
    v1::Result::Site& tally = group->sites().at(name).tally;
    tally.set_refused(tally.refused() + 1);
  }
  if (!fatal && group != nullptr && roster().started() && run_->has_invited(group->name())) {
    run_->OnBadMessage(group->name(), absl::StrCat("from ", Quoted(name), ", ", why), fatal);
  } else {
    run_->OnFailure(name, why);
  }
  Follow();
}

void GroupedRun::ExcusePeers(const Group& group, absl::Time now) {
  const auto& absentees = roster().absentees();
  const std::vector<std::string> sites = group.names();
  const auto first =
      std::ranges::find_if(sites, [&](auto& site) { return absentees.contains(site); });
  for (size_t k = 0; first != sites.end() && k < sites.size() && !run_->outcome(); ++k) {
    if (absentees.contains(sites[k])) continue;
    run_->Excuse(sites[k], absl::StrCat("its peer ", Quoted(*first), " sits out"),
                 absentees.at(*first).refused(), now);
  }
}

void GroupedRun::OnDeparture(const std::string& name) {
  invited_.erase(name);
  Group* const group = GroupThatHas(name);
  if (group == nullptr || outcome_) return;
  effects_->Note(Severity::kWarning, "site ", Quoted(name), " is disconnected");
  v1::Result::Site& tally = group->sites().at(name).tally;
  if (roster().started()) tally.set_disconnects(tally.disconnects() + 1);
  Withdraw(name);
  Follow();
}

void GroupedRun::Withdraw(const std::string& name) {
  Group* const group = GroupThatHas(name);
  if (group == nullptr) return;
  group->Depart(name);
  if (run_->has_invited(group->name())) {
    run_->OnDeparture(group->name());
    std::erase_if(by_link_, [&](const auto& each) { return each.second == group; });
  }
  // The sites of a group that never had a seat may come back with other peers.
  if (group->Here() > 0 || roster().members().contains(group->name())) return;
  for (const std::string& site : group->names()) by_site_.erase(site);
  groups_.erase(std::string(group->name()));
}

void GroupedRun::OnTime(absl::Time now) {
  run_->OnTime(now);
  Follow();
}

void GroupedRun::Abort(const absl::Status& why) {
  run_->Abort(why);
  Follow();
}

void GroupedRun::Follow() {
  Effects inner = std::exchange(inner_effects_, {});
  std::ranges::move(inner.notices, std::back_inserter(effects_->notices));
  effects_->progressed |= inner.progressed;
  for (RoundSummary& round : inner.rounds)
    effects_->rounds.push_back(RoundBySite(std::move(round), &groups_));
  for (const auto& [link, message, numbers] : inner.messages) {
    const auto group = by_link_.find(link);
    if (group == by_link_.end()) continue;
    if (message.has_setup()) group->second->SetUp(message.setup());
    if (!message.has_request()) continue;
    const Report* const standing = roster().members().at(group->second->name()).report.get();
    const absl::Status asked =
        group->second->Ask(message.request(), run_->LengthsOfSum(), standing);
    if (!asked.ok()) run_->Abort(asked);
  }
  if (run_->outcome() && !outcome_) outcome_ = OutcomeBySite(*run_->outcome(), groups_, roster());
}

bool GroupedRun::HoldsItsData(const std::string& name) const {
  const Group* const group = GroupThatHas(name);
  return group != nullptr && group->sites().at(name).counted;
}

v1::RunStatus GroupedRun::Describe() const { return StatusBySite(run_->Describe(), groups_); }

std::optional<Snapshot> GroupedRun::TakeSnapshot() const {
  std::optional<Snapshot> snapshot = run_->TakeSnapshot();
  for (auto site = by_site_.begin(); snapshot && site != by_site_.end(); ++site)
    *snapshot->header.add_group_members() = site->second->sites().at(site->first).tally;
  return snapshot;
}

absl::StatusOr<std::unique_ptr<JobRun>> StartRun(const JobOptions& job, const Snapshot* saved,
                                                 JobRun::Expel expel, Effects* effects,
                                                 absl::Time now) {
  if (job.secure_aggregation) return GroupedRun::Create(job, saved, std::move(expel), effects, now);
  return DirectRun::Create(job, saved, std::move(expel), effects, now);
}

}  // namespace flexaladin::server
