#pragma once

#include <string>

#include "common/net/protocol.h"
#include "common/statistic/statistic.h"
#include "common/util/status.h"

namespace flexaladin {

// Where the flow of rows begins, if a subset or weights leave some out. Otherwise the profiles
// tell.
class RowsInFiles final : public Statistic {
 public:
  const char* name() const override { return "rows_in_files"; }
  const char* what_leaves() const override { return "the number of rows in the file"; }
  DeclaredArrays ArraysIn(const v1::TableTask& /*task*/) const override {
    return {{"rows", kNone}, {"withheld", kNone}};
  }
  Stage StageIn(const v1::TableTask& task) const override {
    return FamilyOf(task).has_parameters() ? Stage::kAfterRounds : Stage::kBeforeRounds;
  }
  bool needs_single_fit() const override { return false; }
  Need NeedOf(const v1::TableTask& task) const override {
    return task.has_subset() || task.has_weights() ? Need::kOptional : Need::kNone;
  }

  absl::StatusOr<Arrays> Compute(const SiteModel& site, const std::string& /*part*/,
                                 const Vector& /*point*/) const override {
    const bool withheld = site.strict && IsFew(site.rows_set_aside);
    return Arrays{
        {"rows", Single(withheld ? site.withheld_as : static_cast<double>(site.rows_in_file))},
        {"withheld", Single(withheld ? 1 : 0)}};
  }

  absl::Status Run(FittedModel* /*model*/, const SumOverSites& sum_over_sites,
                   v1::Result* result) const override {
    ASSIGN_OR_RETURN(
        const Arrays totals,
        sum_over_sites({.points = {Vector()}, .lengths = {{"rows", 1}, {"withheld", 1}}}));
    if (totals.at("withheld")[0] == 0 && CheckCounts(totals.at("rows")).ok())
      result->set_rows_in_files(static_cast<uint32_t>(totals.at("rows")[0]));
    return absl::OkStatus();
  }
};

}  // namespace flexaladin
