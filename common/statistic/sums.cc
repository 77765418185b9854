#include "common/statistic/sums.h"

#include <algorithm>
#include <cmath>

#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {

absl::Status CheckSumQuery(const std::string& statistic, const SumQuery& query) {
  const auto too_large = [](const Vector& point) {
    return !(point.array().abs() <= kMaxMagnitude).all();
  };
  if (NumbersIn(query.lengths) * sizeof(double) > kMaxMessageBytes - kMaxTableProfileBytes)
    return Failed("the model is too large for its ", statistic, " to be sent");
  if (std::ranges::any_of(query.points, too_large))
    return Failed("the numbers overflow in its ", statistic, "; rescale the data");
  return absl::OkStatus();
}

v1::SumRequest RequestOf(const std::string& statistic, const SumQuery& query,
                         std::optional<size_t> site) {
  v1::SumRequest request;
  request.set_statistic(statistic);
  request.set_part(query.part);
  for (size_t k = 0; k < query.points.size(); ++k) {
    if (!query.apart || site.value_or(k) == k)
      EncodeVector(query.points[k], request.add_points()->mutable_values());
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
