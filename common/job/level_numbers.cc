#include "common/job/level_numbers.h"

#include <algorithm>
#include <cmath>

#include "common/net/protocol.h"
#include "common/util/text.h"

namespace flexaladin {

std::optional<double> NumberOfLevel(absl::string_view spelling, const ValueLabels& labels) {
  constexpr auto kLabel = &ValueLabels::value_type::second;
  if (std::ranges::count(labels, spelling, kLabel) > 1) return std::nullopt;
  const auto labelled = std::ranges::find(labels, spelling, kLabel);
  const absl::string_view code = labelled == labels.end() ? spelling : labelled->first;
  if (const std::optional<bool> truth = ParseTruth(code)) return *truth ? 1 : 0;
  const double number = ParseNumber(code).value_or(NAN);
  return std::abs(number) <= kMaxMagnitude ? std::optional(number) : std::nullopt;
}

std::optional<v1::TableProfile::Moments> MomentsOfLevels(const v1::TableProfile::Summary& summary) {
  if (!summary.has_levels()) return summary.numeric();
  ValueLabels labels;
  for (const v1::ValueLabel& each : summary.labels()) labels[each.code()] = each.label();
  const v1::TableProfile::Levels& levels = summary.levels();
  v1::TableProfile::Moments moments;
  double rows = 0;
  for (int k = 0; k < levels.spellings_size(); ++k) {
    const std::optional<double> number = NumberOfLevel(levels.spellings(k), labels);
    if (!number) return std::nullopt;
    if (k >= levels.counts_size() || levels.counts(k) == 0) continue;
    // Chan's update, which leaves a single level's variance at exactly zero.
    const double shift = *number - moments.mean();
    const double share = levels.counts(k) / (rows + levels.counts(k));
    moments.set_squared_deviations(moments.squared_deviations() + shift * shift * rows * share);
    moments.set_mean(moments.mean() + shift * share);
    rows += levels.counts(k);
  }
  return moments;
}

}  // namespace flexaladin
