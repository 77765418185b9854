#include "server/nonlinear/answer_check.h"

#include <algorithm>
#include <cmath>

#include "common/net/nonlinear.h"
#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "common/util/status.h"

namespace flexaladin::server {
namespace {

bool HasModerateNumbers(const google::protobuf::Message& row) {
  for (int k = 0; k < row.GetDescriptor()->field_count(); ++k) {
    const google::protobuf::FieldDescriptor* const field = row.GetDescriptor()->field(k);
    if (field->cpp_type() == google::protobuf::FieldDescriptor::CPPTYPE_DOUBLE &&
        !(std::abs(row.GetReflection()->GetDouble(row, field)) <= kMaxMagnitude))
      return false;
  }
  return true;
}

}  // namespace

absl::Status CheckCondensedReport(const v1::CondensedReport& report, Index links) {
  RETURN_IF_ERROR(DecodeVector(report.values(), links, "the linked values").status());
  RETURN_IF_ERROR(DecodeVector(report.gradient(), links, "the gradient").status());
  RETURN_IF_ERROR(DecodeVector(report.multipliers(), links, "the multipliers").status());
  if (report.curvature().form() != v1::Curvature::FORM_DENSE || !report.curvature().runs().empty())
    return Invalid("the curvature is not dense");
  RETURN_IF_ERROR(
      DecodeVector(report.curvature().values(), links * (links + 1) / 2, "the curvature").status());
  for (const double size :
       {std::abs(report.objective()), report.violation(), report.stationarity(),
        report.complementarity(), report.barrier(), report.shift(), report.growth()}) {
    if (!(size >= 0 && size <= kMaxMagnitude)) return Invalid("one of its measures is impossible");
  }
  return absl::OkStatus();
}

absl::Status CheckSearch(const v1::Search& search) {
  const auto is_merit = [](double each) {
    return each == INFINITY || std::abs(each) <= kMaxMagnitude;
  };
  if (search.trials_size() == kTrialSteps && std::ranges::all_of(search.trials(), is_merit) &&
      std::abs(search.merit()) + std::abs(search.slope()) <= kMaxMagnitude)
    return absl::OkStatus();
  return Invalid("its search is impossible");
}

absl::Status CheckConclusion(const v1::Conclusion& conclusion) {
  const auto is_size = [](double each) { return each >= 0 && each <= kMaxMagnitude; };
  const v1::GridSolution& grid = conclusion.grid();
  if (std::ranges::all_of(grid.buses(), HasModerateNumbers) &&
      std::ranges::all_of(grid.generators(), HasModerateNumbers) &&
      std::ranges::all_of(grid.branches(), HasModerateNumbers) &&
      is_size(conclusion.objective_size()) && conclusion.conflicts_size() <= kMaxConflicts &&
      std::ranges::all_of(conclusion.conflicts(), is_size, &v1::Conflict::violation))
    return absl::OkStatus();
  return Invalid("its conclusion is impossible");
}

}  // namespace flexaladin::server
