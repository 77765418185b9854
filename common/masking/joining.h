// A group's profile, from sums. Each member gives the outline of its own profile in the clear, and
// its numbers as arrays that follow the group's merged outline. masking.proto lists them.
#pragma once

#include "absl/status/statusor.h"
#include "common/statistic/sums.h"
#include "flexaladin/v1/task.pb.h"

namespace flexaladin {

// A member's arrays: the first ones if there are no `means`. Fails if the outline lacks one of its
// variables or levels.
absl::StatusOr<Arrays> ShareOfProfile(const v1::Profile& own, const v1::Profile& outline,
                                      const Vector& means);

// The lengths of those arrays.
absl::StatusOr<ArrayLengths> ProfileLengths(const v1::Profile& outline, const Vector& means);

// The means, from the totals of a table's first arrays. Squares about these keep their digits.
Vector MeansOf(const Arrays& totals);

// The profile that one site with all the members' data would send, from the totals of all arrays.
absl::StatusOr<v1::Profile> FillOutline(v1::Profile outline, const v1::Task& task,
                                        const Arrays& totals, int members);

}  // namespace flexaladin
