#include "server/rounds/roster.h"

#include <algorithm>
#include <utility>

#include "common/masking/group.h"
#include "common/net/fingerprint.h"
#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "common/util/check.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/nonlinear/nonlinear_plan.h"
#include "server/training/model_layout.h"
#include "server/training/training_plan.h"

namespace flexaladin::server {
namespace {

void DiscardReports(Member& member) {
  member.report = nullptr;
  member.training = nullptr;
  member.fresh_report = nullptr;
  member.has_iterate = false;
}

// The profile without what an upgrade of the agent, or an edit to columns that are not used, may
// change.
v1::Profile DataOf(v1::Profile profile) {
  profile.clear_statistics();
  profile.clear_data();
  profile.clear_warnings();
  for (v1::Profile::Member& member : *profile.mutable_members()) {
    const std::string name = member.name();
    member.Clear();
    member.set_name(name);
  }
  if (profile.has_custom()) {
    // The fingerprint covers the values and the bounds.
    v1::CustomProfile kept;
    *kept.mutable_initial_point() = profile.custom().initial_point();
    *kept.mutable_coupling() = profile.custom().coupling();
    *profile.mutable_custom() = kept;
  }
  if (!profile.has_table()) return profile;
  v1::TableProfile* const table = profile.mutable_table();
  table->clear_revision();
  table->clear_reading();
  // The fingerprint covers what these sums are made of, and their last bits depend on the library.
  table->clear_saturated_loss();
  table->clear_constant_loss();
  table->mutable_outcome()->clear_type();
  table->mutable_outcome()->clear_labels();
  for (v1::TableProfile::Summary& summary : *table->mutable_variables()) {
    summary.clear_type();
    summary.clear_labels();
    if (summary.has_numeric()) summary.mutable_numeric()->clear_bulk_center();
  }
  return profile;
}

// Whether only the key of its data's hash has changed, as after an upgrade. The data may have too.
bool HasOnlyAnotherKey(v1::Profile before, v1::Profile now) {
  if (HaveSameKey(before.fingerprint(), now.fingerprint())) return false;
  before.clear_fingerprint();
  now.clear_fingerprint();
  return SameMessage(DataOf(std::move(before)), DataOf(std::move(now)));
}

// What a returning site has that its old report was not made from; empty if nothing.
std::string DescribeChange(const v1::Profile& before, const v1::Profile& now,
                           const v1::Setup& setup) {
  if (UsesInteriorPoint(setup)) {
    const bool same =
        before.fingerprint() == now.fingerprint() && SameMessage(before.custom(), now.custom());
    return same ? "" : "another problem, so the solve started again";
  }
  if (!setup.has_training())
    return SameMessage(DataOf(before), DataOf(now))
               ? ""
               : "different data; its old report was discarded";
  // A model that is trained starts at random weights whenever its process does, so those say
  // nothing.
  const std::string other = DescribeOtherExperiment(TrainingOf(before), TrainingOf(now));
  if (other.empty()) return "";
  return other +
         ", and goes on from the weights so far; for a new experiment, pass --overwrite or another "
         "--out";
}

}  // namespace

absl::Status CheckDataVersion(const v1::DataVersion& version) {
  // A hub keeps this for as long as it runs.
  constexpr size_t kLongest = 256;
  if (version.ByteSizeLong() <= kLongest) return absl::OkStatus();
  return Invalid("its data's version is over the limit of ", kLongest, " bytes");
}

Roster::Roster(const JobOptions& job, const v1::Task& task, Effects* effects)
    : seats_(job.agents),
      has_groups_(job.secure_aggregation),
      may_train_(task.has_custom() && !job.secure_aggregation),
      allows_refusals_(job.allow_refusals),
      seed_(job.seed),
      task_(task),
      unsuited_to_interior_point_(job.secure_aggregation    ? "--secure-aggregation"
                                  : job.rounds > 0          ? "--rounds"
                                  : !job.start_from.empty() ? "--start-from"
                                                            : ""),
      problem_(MakeProblem(task, &absentees_)),
      effects_(effects) {}

absl::StatusOr<v1::Setup> Roster::Agree(const std::vector<SiteProfile>& sites,
                                        const v1::Setup* current) const {
  if (task_.has_power_flow() || WantsInteriorPoint(sites, task_.plan_request()) ||
      (current != nullptr && UsesInteriorPoint(*current))) {
    if (current != nullptr && !UsesInteriorPoint(*current))
      return Failed("a site has constraints, and the run began without them");
    if (std::ssize(sites) < seats_)
      return Failed("constraints need every site from the start, whatever --min-agents says");
    if (!unsuited_to_interior_point_.empty())
      return Invalid(unsuited_to_interior_point_, " has no part in the interior-point method");
    return AgreeOnInteriorPoint(sites, task_);
  }
  if (may_train_ &&
      (current != nullptr ? current->has_training() : WantsTraining(sites, task_.plan_request())))
    return AgreeOnTraining(sites, task_.plan_request(), seed_, current);
  for (const SiteProfile& site : sites) {
    if (TrainingOf(*site.profile).need() != v1::TrainingProfile::NEED_TRAINING) continue;
    return Failed("site ", Quoted(site.name),
                  " needs mini-batches, and the run began without them");
  }
  if (std::ssize(sites) < seats_ && sites.front().profile->custom().has_coupling()) {
    return Failed("a coupling needs every site from the start, whatever --min-agents says");
  }
  ASSIGN_OR_RETURN(v1::Setup setup, problem_->Agree(sites, current));
  ProblemTraits traits = problem_->TraitsOf(sites, setup);
  ASSIGN_OR_RETURN(*setup.mutable_plan(), ChoosePlan(task_.plan_request(), traits, seed_));
  if (has_groups_ && traits.nonsmooth && !setup.plan().quadratic_program())
    return Failed("with bounds, --secure-aggregation needs exact Hessians: --hessian exact");
  // A run that began with older agents keeps its plan, and so its reports, when they are upgraded.
  traits.takes_differences = traits.shares_bounds = false;
  if (const absl::StatusOr<v1::Plan> older = ChoosePlan(task_.plan_request(), traits, seed_);
      current != nullptr && older.ok() && SameKind(*older, current->plan()))
    *setup.mutable_plan() = *older;
  if (current != nullptr && KeepsReports(*current, setup)) *setup.mutable_plan() = current->plan();
  return setup;
}

bool Roster::KeepsReports(const v1::Setup& a, const v1::Setup& b) const {
  return problem_->SameParameters(a, b) && SameKind(a.plan(), b.plan());
}

int Roster::seated() const {
  if (!has_groups_) return static_cast<int>(members_.size());
  int sites = 0;
  for (const auto& [name, member] : members_) sites += SiteCount(*member.profile);
  return sites;
}

std::optional<std::string> Roster::HolderOf(const std::string& site) const {
  if (members_.contains(site)) return site;
  if (!has_groups_) return std::nullopt;
  for (const auto& [name, member] : members_) {
    if (std::ranges::count(member.profile->members(), site, &v1::Profile::Member::name) > 0)
      return name;
  }
  return std::nullopt;
}

absl::Status Roster::HasSeats(const std::vector<std::string>& sites) const {
  const auto is_new = [&](const std::string& site) {
    return !HolderOf(site) && !absentees_.contains(site);
  };
  if (std::ranges::count_if(sites, is_new) <= empty_seats()) return absl::OkStatus();
  return Failed("the run already has its ", Counted(seats_, "site"),
                " (--agents), and none has this name");
}

absl::StatusOr<Roster::Discarded> Roster::Enrol(const std::string& name, LinkId link,
                                                v1::Profile profile) {
  const std::vector<std::string> sites = SitesBehind(name, profile);
  const std::string who = SiteOrGroup(name, profile);
  FLEXALADIN_CHECK(HasSeats(sites).ok());
  if (profile.fingerprint().size() > kMaxFingerprintBytes) {
    return Invalid("its fingerprint is over the limit of ", kMaxFingerprintBytes, " bytes");
  }
  profile = WithPlainNames(std::move(profile));
  RETURN_IF_ERROR(CheckDataVersion(profile.data()));
  RETURN_IF_ERROR(problem_->Check(profile));
  const bool returning = members_.contains(name);
  const bool unchanged = returning && SameMessage(*members_.at(name).profile, profile);

  Discarded discarded = Discarded::kNothing;
  if (setup_ && !unchanged) {
    ASSIGN_OR_RETURN(v1::Setup setup, Agree(Profiles({{name, &profile}}), &*setup_));
    if (returning && setup.has_training()) {
      RETURN_IF_ERROR(CheckSameModel(TrainingOf(*members_.at(name).profile), "in the run so far",
                                     TrainingOf(profile), "at " + who));
    }
    if (const std::string change =
            returning ? DescribeChange(*members_.at(name).profile, profile, setup) : "";
        !change.empty()) {
      discarded = UsesInteriorPoint(setup) ? Discarded::kAllReports : Discarded::kItsReport;
      DiscardReports(members_.at(name));
      if (HasOnlyAnotherKey(*members_.at(name).profile, profile)) {
        effects_->Note(Severity::kInfo, who,
                       " hashes its data with another key than before, so it is asked anew");
      } else {
        Warn(absl::StrCat(who, " came back with ", change));
      }
    }
    if (!KeepsReports(*setup_, setup)) discarded = Discarded::kAllReports;
    setup_ = std::move(setup);
  }
  if (discarded == Discarded::kAllReports) {
    if (!UsesInteriorPoint(setup())) {
      effects_->Note(
          Severity::kInfo, who,
          " changes the model's levels, columns, scales or algorithm, so the fit starts again");
    }
    DiscardAllReports();
  }

  for (const std::string& site : sites) absentees_.erase(site);
  Member& member = members_[name];
  if (!unchanged) member.profile = std::make_shared<const v1::Profile>(std::move(profile));
  member.link = link;
  member.trouble.clear();
  if (setup_) SendSetup(member);
  return discarded;
}

void Roster::DiscardAllReports() {
  for (auto& [name, member] : members_) {
    DiscardReports(member);
    SendSetup(member);
  }
}

void Roster::Depart(const std::string& name) {
  Member* const member = FindConnected(name);
  if (member == nullptr) return;
  member->link.reset();
  member->pieces.Take("");
  member->strikes = Member::kStrikesUntilAbsent;
  member->running_late = false;
  ++member->disconnects;
  if (!started()) members_.erase(name);
}

absl::Status Roster::Start() {
  ASSIGN_OR_RETURN(setup_, Agree(Profiles(std::nullopt), nullptr));
  if (needs_reports()) {
    effects_->Note(Severity::kInfo, "using ",
                   setup().has_training() ? DescribeTraining(setup().plan(), AllSites())
                                          : Describe(setup().plan()));
  }
  for (auto& [name, member] : members_) SendSetup(member);
  return absl::OkStatus();
}

absl::StatusOr<Roster::Discarded> Roster::Excuse(const v1::Result::Absentee& absentee) {
  FLEXALADIN_CHECK(HasSeats({absentee.site()}).ok());
  absentees_[absentee.site()] = absentee;
  const bool was_member = members_.erase(HolderOf(absentee.site()).value_or("")) > 0;
  if (!started()) return Discarded::kNothing;
  if (!was_member) {
    // The absentee's columns may still contradict the others', or show which level is the event.
    ASSIGN_OR_RETURN(const v1::Setup same, Agree(Profiles(std::nullopt), &*setup_));
    if (KeepsReports(*setup_, same)) return Discarded::kNothing;
  }
  if (members_.empty()) return Failed("no site is left");
  // Afresh, so that the setup bears no trace of the site.
  ASSIGN_OR_RETURN(setup_, Agree(Profiles(std::nullopt), nullptr));
  DiscardAllReports();
  return Discarded::kAllReports;
}

absl::Status Roster::SetKnots(const std::map<int, std::vector<double>>& knots) {
  v1::Setup known = setup();
  for (const auto& [variable, values] : knots)
    known.mutable_design()->mutable_variables(variable)->mutable_knots()->Assign(values.begin(),
                                                                                 values.end());
  ASSIGN_OR_RETURN(setup_, Agree(Profiles(std::nullopt), &known));
  if (needs_reports())
    effects_->Note(Severity::kInfo, "the knots are placed; using ", Describe(setup().plan()));
  DiscardAllReports();
  return absl::OkStatus();
}

absl::Status Roster::Restore(const Snapshot& snapshot) {
  for (const auto& [name, record] : snapshot.members) {
    if (IsGroup(*record.profile) != has_groups_) return Failed("its sites and groups are mixed up");
    RETURN_IF_ERROR(problem_->Check(*record.profile));
    static_cast<MemberRecord&>(members_[name]) = record;
    if (record.profile->custom().has_training())
      members_[name].profile = std::make_shared<const v1::Profile>(WithPlainNames(*record.profile));
  }
  for (const v1::Result::Absentee& absentee : snapshot.header.sitting_out()) {
    if ((allows_refusals_ || !absentee.refused()) && !HolderOf(absentee.site()))
      absentees_[absentee.site()] = absentee;
  }
  if (members_.empty() || empty_seats() < 0) {
    return Failed("it has ", Counted(seated(), "site"), ", and --agents is ", seats_);
  }
  v1::Setup saved = snapshot.header.setup();
  ASSIGN_OR_RETURN(setup_, Agree(Profiles(std::nullopt), &saved));
  // The reports do not depend on whether exact Hessians will check the end.
  const bool final_hessian = setup().plan().final_hessian();
  if (saved.plan().final_hessian() != final_hessian) {
    saved.mutable_plan()->set_final_hessian(final_hessian);
    ASSIGN_OR_RETURN(setup_, Agree(Profiles(std::nullopt), &saved));
  }
  warnings_.assign(snapshot.header.warnings().begin(), snapshot.header.warnings().end());
  outdated_ = !SameMessage(setup(), saved) || snapshot.header.lost_rank();
  if (outdated_) {
    effects_->Note(Severity::kWarning, "this release fits the checkpoint's model differently, so ",
                   "the fit starts again with the same sites");
    DiscardAllReports();
  }
  return absl::OkStatus();
}

const v1::Setup& Roster::setup() const { return setup_ ? *setup_ : v1::Setup::default_instance(); }

Member* Roster::FindConnected(const std::string& name) {
  const auto found = members_.find(name);
  return found != members_.end() && found->second.link ? &found->second : nullptr;
}

std::vector<const Report*> Roster::Reports() const {
  std::vector<const Report*> reports;
  for (const auto& [name, member] : members_) {
    if (member.report) reports.push_back(member.report.get());
  }
  return reports;
}

std::vector<SiteProfile> Roster::ReportingSites() const {
  std::vector<SiteProfile> sites;
  for (const auto& [name, member] : members_) {
    if (member.report || !needs_reports()) sites.push_back({name, member.profile.get()});
  }
  return sites;
}

std::vector<SiteProfile> Roster::Profiles(const std::optional<SiteProfile>& changed) const {
  std::vector<SiteProfile> sites;
  for (const auto& [name, member] : members_) {
    if (!changed || name != changed->name) sites.push_back({name, member.profile.get()});
  }
  if (changed) {
    sites.insert(std::ranges::lower_bound(sites, changed->name, {}, &SiteProfile::name), *changed);
  }
  return sites;
}

std::vector<std::shared_ptr<const v1::Profile>> Roster::SharedProfiles() const {
  std::vector<std::shared_ptr<const v1::Profile>> profiles;
  profiles.reserve(members_.size());
  for (const auto& [name, member] : members_) profiles.push_back(member.profile);
  return profiles;
}

bool Roster::AllOffer(const std::string& statistic) const {
  return std::ranges::all_of(members_, [&](const auto& each) {
    return std::ranges::count(each.second.profile->statistics(), statistic) > 0;
  });
}

void Roster::SendSetup(Member& member) {
  if (!member.link) return;
  member.requests = {};
  v1::Setup* const sent = effects_->Send(*member.link).mutable_setup();
  *sent = setup();
  if (sent->start().empty() && !sent->has_training() && !UsesInteriorPoint(*sent))
    *sent->mutable_start() = member.profile->custom().initial_point();
}

void Roster::Warn(const std::string& text) {
  effects_->Note(Severity::kWarning, text);
  if (std::ranges::find(warnings_, text) == warnings_.end()) warnings_.push_back(text);
}

std::string NameAbsent(const Roster& roster) {
  std::vector<std::string> names;
  for (const auto& [name, member] : roster.members()) {
    if (member.absent()) names.push_back(Quoted(name));
  }
  if (roster.empty_seats() == 0) return ListSome(names);
  return absl::StrCat(ListSome(names), names.empty() ? "" : " and ",
                      Counted(roster.empty_seats(), "site"), " yet to join");
}

}  // namespace flexaladin::server
