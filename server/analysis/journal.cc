#include "server/analysis/journal.h"

#include "common/net/wire.h"

namespace flexaladin::server {

void Journal::Restore(const v1::CheckpointHeader& header) {
  sums_.assign(header.sums().begin(), header.sums().end());
}

void Journal::Save(v1::CheckpointHeader* header) const {
  header->mutable_sums()->Add(sums_.begin(), sums_.end());
}

void Journal::Rewind() { next_sum_ = next_entry_ = 0; }

void Journal::Truncate() {
  sums_.resize(next_sum_);
  entries_.resize(next_entry_);
}

void Journal::Clear() {
  Rewind();
  Truncate();
}

std::optional<Arrays> Journal::NextSum(const v1::SumRequest& request, const SumQuery& query) {
  if (next_sum_ >= sums_.size() || !SameMessage(sums_[next_sum_].request(), request))
    return std::nullopt;
  v1::FinishedSum& sum = sums_[next_sum_];
  ArrayLengths lengths = query.lengths;
  for (auto& [name, length] : lengths) length *= query.apart ? std::ssize(query.points) : 1;
  absl::StatusOr<Arrays> totals = DecodeArrays(sum.totals(), lengths);
  if (query.reduction && totals.ok()) {
    WireArrays kept;
    EncodeArrays(query.reduction->of(*totals), &kept);
    sum.mutable_totals()->Swap(&kept);
  }
  if (query.reduction) totals = DecodeArrays(sum.totals(), query.reduction->lengths);
  if (!totals.ok()) return std::nullopt;
  ++next_sum_;
  return *std::move(totals);
}

void Journal::RecordSum(const v1::SumRequest& request, const Arrays& totals) {
  sums_.resize(next_sum_);
  v1::FinishedSum& sum = sums_.emplace_back();
  *sum.mutable_request() = request;
  EncodeArrays(totals, sum.mutable_totals());
}

}  // namespace flexaladin::server
