#include "server/rounds/sum.h"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <utility>

#include "common/util/check.h"
#include "common/util/status.h"

namespace flexaladin {

Sum::Sum(Sums::Pending pending, Roster* roster, Fit* fit, Effects* effects)
    : pending_(std::move(pending)), roster_(roster), fit_(fit), effects_(effects) {}

Step::Need Sum::NeedOf(const std::string& name, const Member& /*member*/) const {
  return parts_.contains(name) ? Need::kNothing : Need::kItsAnswer;
}

bool Sum::HeldUp() const {
  return std::ranges::all_of(roster_->members(), [&](const auto& each) {
    return parts_.contains(each.first) || each.second.absent();
  });
}

void Sum::FillRequest(const std::string& name, const Member& /*member*/,
                      v1::RoundRequest* request) const {
  const Roster::Members& members = roster_->members();
  *request->mutable_sum() = RequestOf(
      pending_, pending_.question.apart ? std::distance(members.begin(), members.find(name)) : 0);
}

absl::Status Sum::Take(const std::string& name, const v1::RoundAnswer& answer) {
  ASSIGN_OR_RETURN(Arrays arrays, DecodeArrays(answer.arrays(), pending_.question.lengths));
  parts_[name] = std::move(arrays);
  fresh_.insert(name);
  return absl::OkStatus();
}

void Sum::Close(RoundSummary cost) {
  const std::set<std::string> fresh = std::exchange(fresh_, {});
  for (auto& [name, member] : roster_->members()) member.ClosePoll(fresh.contains(name));
  if (!counts_rounds()) return;
  RoundSummary summary = std::move(cost);
  summary.round = fit_->CountRound();
  for (auto& [name, member] : roster_->members()) {
    member.CountRound(fresh.contains(name), summary.round);
    summary.sites.push_back({name, member.attendance});
  }
  const Question::Progress& progress = *pending_.question.progress;
  if (std::isfinite(progress.objective)) summary.objective = progress.objective;
  if (std::isfinite(progress.residual)) summary.residual = progress.residual;
  effects_->rounds.push_back(std::move(summary));
}

bool Sum::complete() const {
  return roster_->empty_seats() == 0 && parts_.size() == roster_->members().size();
}

Arrays Sum::Totals() const {
  FLEXALADIN_CHECK(complete());
  const Question& question = pending_.question;
  Arrays totals;
  for (const auto& [array, length] : question.lengths) {
    Vector& values = totals[array] =
        Vector::Zero(question.apart ? length * std::ssize(parts_) : length);
    Index site = 0;
    for (const auto& [name, part] : parts_) {
      Vector own = part.at(array);
      for (Index k = 0, points = std::ssize(question.without); k < points; ++k) {
        if (question.without[k] == site)
          own.segment(k * length / points, length / points).setZero();
      }
      values.segment(question.apart ? site * length : 0, length) += own;
      ++site;
    }
  }
  return totals;
}

}  // namespace flexaladin
