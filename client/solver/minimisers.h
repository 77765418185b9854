// Three ways to bring a Merit down.
#pragma once

#include <cstdint>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "client/solver/merit.h"
#include "flexaladin/v1/plan.pb.h"

namespace flexaladin::client {

// Sparing suits an objective in which each evaluation is a pass over many rows.
enum class Effort { kThorough, kSparing };

// A few Newton steps from `start`, where `hessian` is near that of f. The report has the Hessian at
// the point reached.
absl::StatusOr<Report> MinimiseByNewton(
    const Merit& merit, Sample start, Curvature hessian, Effort effort,
    absl::FunctionRef<absl::StatusOr<Curvature>(const Sample&)> hessian_at);

// L-BFGS within the bounds, to high accuracy, in memory linear in the dimension. At a bound, the
// gradient that it gives includes the bound's push.
Sample MinimiseByLbfgs(const Merit& merit, Sample start);

// Gradient steps from the consensus. The sample has the implied gradient, and the loss over the
// last epoch as its value.
Sample Descend(const Merit& merit, const v1::Plan::Descent& descent, uint64_t round);

}  // namespace flexaladin::client
