#include "server/operators/sum.h"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <utility>

#include "common/util/status.h"

namespace flexaladin::server {

PollHandler::Need SumOperator::NeedOf(const std::string& name, const Member& /*member*/) const {
  return parts_.contains(name) ? Need::kNothing : Need::kItsAnswer;
}

bool SumOperator::HeldUp() const {
  return std::ranges::all_of(roster_->members(), [&](const auto& each) {
    return parts_.contains(each.first) || each.second.absent();
  });
}

void SumOperator::FillRequest(const std::string& name, const Member& /*member*/,
                              v1::RoundRequest* request) const {
  const Roster::Members& members = roster_->members();
  *request->mutable_sum() = RequestOf(
      statistic_, query_, query_.apart ? std::distance(members.begin(), members.find(name)) : 0);
}

absl::Status SumOperator::Take(const std::string& name, const v1::RoundAnswer& answer) {
  ASSIGN_OR_RETURN(Arrays arrays, DecodeArrays(answer.arrays(), query_.lengths));
  parts_[name] = std::move(arrays);
  fresh_.insert(name);
  return absl::OkStatus();
}

void SumOperator::Close(RoundSummary cost) {
  const std::set<std::string> fresh = std::exchange(fresh_, {});
  for (auto& [name, member] : roster_->members()) member.ClosePoll(fresh.contains(name));
  if (!counts_rounds()) return;
  RoundSummary summary = std::move(cost);
  summary.round = state_->fit->CountRound();
  for (auto& [name, member] : roster_->members()) {
    member.CountRound(fresh.contains(name), summary.round);
    summary.sites.push_back({name, member.attendance});
  }
  const SumQuery::Progress& progress = *query_.progress;
  if (std::isfinite(progress.objective)) summary.objective = progress.objective;
  if (std::isfinite(progress.residual)) summary.residual = progress.residual;
  state_->effects->rounds.push_back(std::move(summary));
}

bool SumOperator::Done() {
  return roster_->empty_seats() == 0 && parts_.size() == roster_->members().size();
}

Arrays SumOperator::TakeOutput() const {
  Arrays totals;
  for (const auto& [array, length] : query_.lengths) {
    Vector& values = totals[array] =
        Vector::Zero(query_.apart ? length * std::ssize(parts_) : length);
    Index site = 0;
    for (const auto& [name, part] : parts_) {
      Vector own = part.at(array);
      for (Index k = 0, points = std::ssize(query_.without); k < points; ++k) {
        if (query_.without[k] == site) own.segment(k * length / points, length / points).setZero();
      }
      values.segment(query_.apart ? site * length : 0, length) += own;
      ++site;
    }
  }
  return totals;
}

}  // namespace flexaladin::server
