#include "server/problem/profile_check.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>

#include "common/job/parameter_layout.h"
#include "common/job/variable.h"
#include "common/net/protocol.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::server {

namespace {

bool ArePossible(const v1::TableProfile::Moments& moments) {
  return std::abs(moments.mean()) <= 2 * kMaxMagnitude &&
         std::abs(moments.bulk_center()) <= 4 * kMaxMagnitude &&
         moments.squared_deviations() >= 0 &&
         moments.squared_deviations() <= kMaxMagnitude * kMaxMagnitude * kMaxMagnitude;
}

// `rows` is 0 if the summary is one without counts. With `has_gaps`, the counts may be short of it.
bool IsPossible(const v1::TableProfile::Summary& summary, uint32_t rows, bool has_gaps = false) {
  if (summary.has_numeric()) return ArePossible(summary.numeric());
  const v1::TableProfile::Levels& levels = summary.levels();
  const uint64_t counted =
      std::accumulate(levels.counts().begin(), levels.counts().end(), uint64_t{0});
  bool valid = levels.spellings_size() == levels.counts_size() &&
               levels.spellings_size() <= kMaxLevels && summary.labels_size() <= kMaxLevels &&
               (has_gaps ? counted <= rows : counted == rows);
  for (int k = 0; valid && k < levels.spellings_size(); ++k) {
    valid = (levels.counts(k) > 0 || rows == 0) && levels.spellings(k).size() <= kMaxLevelBytes;
  }
  return valid;
}

}  // namespace

absl::Status CheckTableProfile(const v1::TableProfile& profile, const v1::TableTask& task) {
  const auto impossible = [](absl::string_view what) {
    return Invalid("its profile is impossible, at ", what);
  };
  if (profile.rows() == 0) return Invalid("its profile describes no rows of a table");
  const uint32_t counted = FamilyOf(task).has_parameters() ? profile.rows() : 0;
  const double weight = profile.total_weight();
  if (HasRowWeights(task) ? !(weight > 0 && weight <= kMaxMagnitude * kMaxMagnitude) : weight != 0)
    return impossible("the weights");
  if (profile.clusters() > profile.rows() || profile.groups() > profile.rows())
    return impossible("the groups");
  if ((profile.outcome().has_numeric() != HasNumericOutcome(task) && !MayHaveShares(task)) ||
      (!task.formula().time().empty() && profile.outcome().levels().spellings().empty()) ||
      profile.later_periods() >= profile.rows() ||
      !IsPossible(profile.outcome(), counted > 0 ? counted - profile.later_periods() : 0) ||
      !(std::abs(profile.mean_offset()) <= kMaxMagnitude) ||
      !std::isfinite(profile.saturated_loss() + profile.constant_loss())) {
    return impossible("the outcome");
  }
  if (task.has_formula() ? !profile.inputs().empty() : !profile.variables().empty())
    return impossible("its kind");
  if (!std::ranges::all_of(profile.inputs(), ArePossible)) return impossible("an input");
  for (const v1::TableProfile::Summary& summary : profile.variables()) {
    if (!IsPossible(summary, counted, task.impute() > 0))
      return impossible(Quoted(Label(summary.variable())));
  }
  for (const v1::TableProfile::Term& term : profile.terms()) {
    const auto& variables = term.variables();
    if (variables.empty() ||
        std::ranges::adjacent_find(variables, std::greater_equal()) != variables.end() ||
        *variables.rbegin() >= static_cast<uint32_t>(profile.variables_size())) {
      return impossible("a term");
    }
  }
  return absl::OkStatus();
}

}  // namespace flexaladin::server
