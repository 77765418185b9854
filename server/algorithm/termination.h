#pragma once

#include <array>
#include <cstddef>

namespace flexaladin::server {

// Why an analysis ended. Each is a `status` of result.proto, which says what it means.
enum class Termination {
  kConverged,
  kFinished,
  kIncomplete,
  kRoundLimit,
  kUnbounded,
  kStalled,
  kInfeasible
};

inline const char* StatusName(Termination termination) {
  constexpr std::array kNames = {"converged", "finished", "incomplete", "round_limit",
                                 "unbounded", "stalled",  "infeasible"};
  return kNames.at(static_cast<size_t>(termination));
}

}  // namespace flexaladin::server
