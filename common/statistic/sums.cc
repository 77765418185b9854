#include "common/statistic/sums.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "common/util/check.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {

void Sums::Rewind() {
  next_ = 0;
  pending_.reset();
}

absl::StatusOr<Arrays> Sums::Ask(Question question, const std::optional<Digest>& digest) {
  const auto too_large = [](const Vector& point) {
    return !(point.array().abs() <= kMaxMagnitude).all();
  };
  if (NumbersIn(question.lengths) * sizeof(double) > kMaxMessageBytes - kMaxTableProfileBytes)
    return Failed("the model is too large for its ", statistic_, " to be sent");
  if (std::ranges::any_of(question.points, too_large))
    return Failed("the numbers overflow in its ", statistic_, "; rescale the data");
  ArrayLengths lengths = question.lengths;
  for (auto& [name, length] : lengths) length *= question.apart ? std::ssize(question.points) : 1;
  Pending asked{statistic_, std::move(question)};

  if (next_ < finished_.size() && SameMessage(finished_[next_].request(), RequestOf(asked))) {
    v1::FinishedSum& sum = finished_[next_];
    absl::StatusOr<Arrays> totals = DecodeArrays(sum.totals(), lengths);
    if (digest && totals.ok()) {
      WireArrays kept;
      EncodeArrays(digest->of(*totals), &kept);
      sum.mutable_totals()->Swap(&kept);
    }
    if (digest) totals = DecodeArrays(sum.totals(), digest->lengths);
    if (totals.ok()) {
      ++next_;
      return totals;
    }
  }
  finished_.resize(next_);
  pending_ = std::move(asked);
  return absl::UnavailableError("the sites have yet to answer");
}

void Sums::AnswerPending(const Arrays& totals) {
  FLEXALADIN_CHECK(pending_.has_value());
  v1::FinishedSum& sum = finished_.emplace_back();
  *sum.mutable_request() = RequestOf(*std::exchange(pending_, std::nullopt));
  EncodeArrays(totals, sum.mutable_totals());
}

v1::SumRequest RequestOf(const Sums::Pending& pending, std::optional<size_t> site) {
  const Question& question = pending.question;
  v1::SumRequest request;
  request.set_statistic(pending.statistic);
  request.set_part(question.part);
  for (size_t k = 0; k < question.points.size(); ++k) {
    if (!question.apart || site.value_or(k) == k)
      EncodeVector(question.points[k], request.add_points()->mutable_values());
  }
  return request;
}

Index NumbersIn(const ArrayLengths& lengths) {
  Index numbers = 0;
  for (const auto& [name, length] : lengths) numbers += length;
  return numbers;
}

void EncodeArrays(const Arrays& arrays, WireArrays* wire) {
  for (const auto& [name, values] : arrays) {
    v1::NamedArray* const added = wire->Add();
    added->set_name(name);
    EncodeVector(values, added->mutable_values());
  }
}

absl::StatusOr<Arrays> DecodeArrays(const WireArrays& wire, const ArrayLengths& lengths) {
  Arrays arrays;
  for (const v1::NamedArray& array : wire) {
    const auto length = lengths.find(array.name());
    if (length == lengths.end() || length->second != array.values_size() ||
        !arrays.emplace(array.name(), View(array.values())).second) {
      return Invalid("the array ", Quoted(array.name()),
                     " is unknown, repeated or of a wrong length");
    }
  }
  for (const auto& [name, length] : lengths) {
    if (!arrays.contains(name)) return Invalid("the array ", Quoted(name), " is missing");
  }
  return arrays;
}

absl::Status CheckCounts(const Vector& counts) {
  const auto possible = [](double count) {
    return count >= 0 && count <= UINT32_MAX && count == std::floor(count);
  };
  return std::all_of(counts.begin(), counts.end(), possible)
             ? absl::OkStatus()
             : Failed("a site has sent a count that is impossible");
}

}  // namespace flexaladin
