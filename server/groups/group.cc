#include "server/groups/group.h"

#include <algorithm>
#include <utility>

#include "common/masking/group.h"
#include "common/util/status.h"

namespace flexaladin::server {

Group::Group(const std::vector<std::string>& sites, const v1::Task* task, Effects* effects)
    : name_(GroupName(sites)), task_(task), effects_(effects) {
  for (const std::string& site : sites) sites_[site].tally.set_name(site);
}

std::vector<std::string> Group::names() const {
  std::vector<std::string> names;
  names.reserve(sites_.size());
  for (const auto& [name, site] : sites_) names.push_back(name);
  return names;
}

void Group::Introduce(const std::string& site, LinkId link, v1::Introduction introduction) {
  sites_.at(site).link = link;
  sites_.at(site).introduction = std::move(introduction);
  sites_.at(site).counted = false;
  newcomer_ = site;
}

void Group::Depart(const std::string& site) {
  sites_.at(site).introduction.reset();
  gathering_.reset();
  profile_.reset();
  relay_.reset();
}

std::vector<std::string> Group::Missing() const {
  const MaskedSum* const sum = gathering_ ? &gathering_->sum() : relay_ ? relay_->sum() : nullptr;
  std::vector<std::string> missing;
  for (const auto& [name, site] : sites_) {
    if (!site.introduction || (sum != nullptr && sum->Awaits(name))) missing.push_back(name);
  }
  return missing;
}

size_t Group::Here() const {
  return std::ranges::count_if(
      sites_, [](const auto& each) { return each.second.introduction.has_value(); });
}

size_t Group::WithRows() const {
  return std::ranges::count_if(sites_, [](const auto& each) {
    return each.second.introduction && !each.second.introduction->offer().empty();
  });
}

absl::Status Group::Gather() {
  std::map<std::string, const v1::Introduction*> members;
  for (const auto& [name, site] : sites_) members[name] = &site.introduction.value();
  ASSIGN_OR_RETURN(gathering_, ProfileAggregation::Begin(task_, members, last_step_ + 1));
  last_step_ += ProfileAggregation::kMostSteps;
  SendGathering();
  return absl::OkStatus();
}

void Group::SendGathering() {
  most_bytes_ = std::max(most_bytes_, gathering_->sum().contribution_bytes());
  for (const auto& [name, site] : sites_)
    *effects_->Send(site.link).mutable_gathering() = gathering_->request();
}

absl::StatusOr<std::optional<v1::Profile>> Group::OnContribution(
    const std::string& site, const v1::Contribution& contribution) {
  // A contribution that is not awaited was on its way when a peer left.
  if (!gathering_ || !gathering_->sum().Awaits(site, contribution.step())) return std::nullopt;
  RETURN_IF_ERROR(gathering_->sum().Add(site, contribution));
  if (!gathering_->sum().complete()) return std::nullopt;
  ASSIGN_OR_RETURN(profile_, gathering_->Advance());
  if (!profile_) {
    SendGathering();
    return std::nullopt;
  }
  gathering_.reset();
  for (auto& [name, member] : sites_) member.counted = true;
  return profile_;
}

void Group::SetUp(const v1::Setup& setup) {
  if (!profile_) return;
  relay_.emplace(*profile_, setup.plan(), &last_step_);
  for (const auto& [name, site] : sites_) *effects_->Send(site.link).mutable_setup() = setup;
}

absl::Status Group::Ask(const v1::RoundRequest& request, const ArrayLengths& sum_lengths,
                        const Report* standing) {
  if (!relay_) return absl::OkStatus();
  RETURN_IF_ERROR(relay_->Ask(request, sum_lengths, standing));
  SendRequest();
  return absl::OkStatus();
}

void Group::SendRequest() {
  most_bytes_ = std::max(most_bytes_, relay_->sum()->contribution_bytes());
  for (auto& [name, site] : sites_) {
    if (!relay_->sum()->Awaits(name)) continue;
    site.attendance = Attendance::kMissed;
    *effects_->Send(site.link).mutable_request() = relay_->request();
    round_bytes_ += relay_->request().ByteSizeLong();
  }
}

absl::StatusOr<Group::Progress> Group::OnAnswer(const std::string& site,
                                                const v1::RoundAnswer& answer, absl::Time now) {
  round_bytes_ += answer.ByteSizeLong();
  if (!answer.has_contribution()) return Invalid("its answer is not masked");
  MaskedSum* const sum = relay_ ? relay_->sum() : nullptr;
  if (sum == nullptr || !sum->Awaits(site, answer.contribution().step())) return Progress();
  RETURN_IF_ERROR(sum->Add(site, answer.contribution()));
  Site& own = sites_.at(site);
  own.attendance = Attendance::kAnswered;
  if (answer.id() != relay_->request().id()) own.tally.set_late(own.tally.late() + 1);
  const absl::Duration taken =
      std::max(absl::ZeroDuration(), now - absl::FromUnixMicros(answer.sent_micros()));
  own.tally.set_answer_seconds(absl::ToDoubleSeconds(taken));
  Progress progress{relay_->Time(taken)};
  if (!sum->complete()) return progress;
  ASSIGN_OR_RETURN(progress.answer, relay_->Close());
  progress.answer ? progress.answer->set_sent_micros(absl::ToUnixMicros(now - *progress.taken))
                  : SendRequest();
  return progress;
}

void Group::CloseRound(Attendance attendance, RoundSummary* summary) {
  using enum Attendance;
  for (auto& [name, site] : sites_) {
    Attendance own = std::exchange(site.attendance, kNotPolled);
    if (!site.introduction && attendance != kNotPolled) own = kOffline;
    // Nobody can tell whose numbers spoilt the sum.
    if (attendance == kRefused && own == kAnswered) own = kRefused;
    v1::Result::Site& tally = site.tally;
    if (own == kAnswered) tally.set_answered(tally.answered() + 1);
    if (own == kMissed || own == kOffline) tally.set_missed(tally.missed() + 1);
    summary->sites.push_back({name, own});
  }
  summary->bytes += std::exchange(round_bytes_, 0);
}

}  // namespace flexaladin::server
