#include "common/statistic/statistic.h"

#include <array>

#include "common/net/wire.h"
#include "common/statistic/null_deviance.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {

std::span<const Statistic* const> AllStatistics() {
  static const std::array<const Statistic*, 1> statistics = {new NullDeviance};
  return statistics;
}

const Statistic* FindStatistic(absl::string_view name) {
  for (const Statistic* statistic : AllStatistics()) {
    if (name == statistic->name()) return statistic;
  }
  return nullptr;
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

}  // namespace flexaladin
