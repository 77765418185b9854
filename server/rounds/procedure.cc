#include "server/rounds/procedure.h"

#include <algorithm>
#include <utility>

#include "common/net/wire.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {

Procedure::Procedure(const Job* job, Roster* roster, Effects* effects)
    : job_(job), roster_(roster), effects_(effects), fit_(roster), polls_(job, roster, effects) {
  BeginMinimising(Minimise::Hessians::kAsPlanned);
}

absl::Status Procedure::Restore(const v1::CheckpointHeader& header) {
  RETURN_IF_ERROR(fit_.Restore(header));
  polls_.ResumeAfter(header.last_request_id());
  if (roster_->outdated()) return absl::OkStatus();
  if (header.finishing() && roster_->setup().plan().final_hessian())
    BeginMinimising(Minimise::Hessians::kExact);
  const Index dimension = roster_->setup().start_size();
  for (const v1::FinishedSum& saved : header.sums()) {
    // One that a later release made is of no use here.
    const Statistic* const statistic = FindStatistic(saved.request().statistic());
    if (statistic == nullptr) continue;
    Total& total = totals_[statistic->name()].emplace_back();
    ASSIGN_OR_RETURN(total.point,
                     DecodeVector(saved.request().point(), dimension, "a sum's point"));
    ASSIGN_OR_RETURN(total.arrays, DecodeArrays(saved.totals(), statistic->Lengths(dimension)));
  }
  repeating_ = header.complete();
  return absl::OkStatus();
}

void Procedure::Save(v1::CheckpointHeader* header) const {
  fit_.Save(header);
  header->set_last_request_id(polls_.last_request_id());
  header->set_finishing(minimise_->hessians() == Minimise::Hessians::kExact);
  for (const auto& [statistic, totals] : totals_) {
    for (const Total& total : totals) {
      v1::FinishedSum* const saved = header->add_sums();
      saved->mutable_request()->set_statistic(statistic);
      EncodeVector(total.point, saved->mutable_request()->mutable_point());
      EncodeArrays(total.arrays, saved->mutable_totals());
    }
  }
}

std::optional<absl::StatusOr<v1::Result>> Procedure::Advance(absl::Time now) {
  if (polls_.is_open()) {
    polls_.CloseIfDue(now);
    return std::nullopt;
  }
  if (const std::optional<Ending> ending = MoveOn()) return Finish(*ending);
  if (polls_.Open(now)) return std::nullopt;
  // The estimate stands without a sum that a site stayed away from.
  return Finish(minimise_->Verdict().value_or(Ending::kIncomplete));
}

void Procedure::OnEnrolment(Roster::Discarded discarded) {
  polls_.OnEnrolment();
  if (discarded == Roster::Discarded::kItsReport && fit_.MayHaveRunOff()) {
    roster_->DiscardAllReports();
    discarded = Roster::Discarded::kAllReports;
  }
  fit_.OnEnrolment(discarded);
  if (discarded != Roster::Discarded::kNothing) {
    totals_.clear();
    repeating_ = false;
  }
  if (discarded == Roster::Discarded::kAllReports) {
    BeginMinimising(Minimise::Hessians::kAsPlanned);
  } else if (sum_ && (discarded == Roster::Discarded::kItsReport || !AllOffer(sum_->statistic()))) {
    BeginMinimising(minimise_->hessians());
  }
}

void Procedure::BeginMinimising(Minimise::Hessians hessians) {
  sum_.reset();
  polls_.Begin(&minimise_.emplace(hessians, job_, roster_, &fit_, effects_));
}

std::optional<Ending> Procedure::MoveOn() {
  if (sum_) {
    if (!sum_->Missing().empty()) return std::nullopt;
    totals_[sum_->statistic()->name()].push_back(sum_->Add());
    effects_->progressed = true;
  } else if (minimise_->hessians() == Minimise::Hessians::kAsPlanned &&
             roster_->setup().plan().final_hessian() && minimise_->Converged() &&
             minimise_->Verdict() != Ending::kUnbounded) {
    BeginMinimising(Minimise::Hessians::kExact);
  }
  const std::optional<Ending> ending = minimise_->Verdict();
  if (!ending) {
    totals_.clear();
    repeating_ = false;
    return std::nullopt;
  }
  const bool sums_may_follow = ending != Ending::kUnbounded && !repeating_;
  return sums_may_follow && BeginNextSum() ? std::nullopt : ending;
}

bool Procedure::BeginNextSum() {
  sum_.reset();
  const std::optional<FittedModel> model = AgreedModel();
  if (!model) return false;
  for (const Statistic* statistic : AllStatistics()) {
    if (!AllOffer(statistic)) continue;
    if (std::optional<Vector> point = statistic->NextPoint(*model, totals_[statistic->name()])) {
      polls_.Begin(&sum_.emplace(statistic, *std::move(point), roster_));
      return true;
    }
  }
  return false;
}

bool Procedure::AllOffer(const Statistic* statistic) const {
  return std::ranges::all_of(roster_->members(), [&](const auto& each) {
    return std::ranges::count(each.second.profile->statistics(), statistic->name()) > 0;
  });
}

std::optional<FittedModel> Procedure::AgreedModel() const {
  if (!minimise_->Converged() || !std::ranges::all_of(roster_->Reports(), &Report::exact))
    return std::nullopt;
  return roster_->problem().ModelAt(fit_.iterate().consensus, roster_->ReportingSites(),
                                    roster_->setup());
}

absl::StatusOr<v1::Result> Procedure::Finish(Ending ending) {
  ASSIGN_OR_RETURN(v1::Result result, Conclude(ending, CurrentStanding(), *job_, *roster_));
  if (const std::optional<FittedModel> model = AgreedModel()) {
    for (const Statistic* statistic : AllStatistics()) {
      const std::vector<Total>& totals = totals_[statistic->name()];
      if (!totals.empty() && !statistic->NextPoint(*model, totals))
        statistic->Describe(*model, totals, &result);
    }
  }
  result.set_repeated(repeating_);
  if (sum_) {
    result.add_warnings(absl::StrCat("there is no ", sum_->statistic()->name(), ": ",
                                     ListSome(sum_->Missing()),
                                     " did not send it within --patience"));
  }
  return result;
}

}  // namespace flexaladin
