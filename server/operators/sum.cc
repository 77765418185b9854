#include "server/operators/sum.h"

#include <cmath>
#include <utility>

#include "common/util/status.h"

namespace flexaladin::server {

void SumOperator::FillRequest(const std::string& name, const Member& /*member*/,
                              v1::RoundRequest* request) const {
  *request->mutable_sum() = RequestOf(statistic_, query_, query_.apart ? PlaceOf(name) : 0);
}

absl::Status SumOperator::Take(const std::string& name, const v1::RoundAnswer& answer) {
  ASSIGN_OR_RETURN(Arrays arrays, DecodeArrays(answer.arrays(), query_.lengths));
  Keep(name, std::move(arrays));
  return absl::OkStatus();
}

void SumOperator::OnRound(RoundSummary* summary) {
  const SumQuery::Progress& progress = *query_.progress;
  if (std::isfinite(progress.objective)) summary->objective = progress.objective;
  if (std::isfinite(progress.residual)) summary->residual = progress.residual;
}

bool SumOperator::Done() {
  return roster_->empty_seats() == 0 && answers_.size() == roster_->members().size();
}

Arrays SumOperator::TakeOutput() const {
  Arrays totals;
  for (const auto& [array, length] : query_.lengths) {
    Vector& values = totals[array] =
        Vector::Zero(query_.apart ? length * std::ssize(answers_) : length);
    Index site = 0;
    for (const auto& [name, part] : answers_) {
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
