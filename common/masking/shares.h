// A member's report or evaluation as arrays that can be added, and the group's answer from their
// totals. masking.proto lists the arrays. Each `request` is a masked one.
#pragma once

#include "absl/status/statusor.h"
#include "common/math/report.h"
#include "common/statistic/sums.h"
#include "flexaladin/v1/coordinator.pb.h"

namespace flexaladin {

// The report's model, expanded at the request's consensus. The sum of such models is a report
// there.
absl::StatusOr<Arrays> ShareOfReport(const Report& report, const v1::RoundRequest& request,
                                     const v1::Plan& plan);
absl::StatusOr<Arrays> ShareOfEvaluation(const v1::Evaluation& evaluation,
                                         const v1::RoundRequest& request);

// The lengths of the arrays for a round or an evaluation.
ArrayLengths ShareLengths(const v1::RoundRequest& request);

// What one agent with all the members' objectives might have answered, without the ids. It also
// takes the totals of a sum.
v1::RoundAnswer AnswerFrom(const Arrays& totals, const v1::RoundRequest& request,
                           const v1::Plan& plan);

}  // namespace flexaladin
