// The words of --algorithm and --hessian. An empty word stands for "unspecified".
#pragma once

#include <string>

#include "absl/status/statusor.h"
#include "flexaladin/v1/plan.pb.h"

namespace flexaladin {

inline constexpr char kAlgorithmNames[] =
    "fc-aladin, fedaladin, inexact, ft-aladin, interior-point, newton, admm or fedavg";
inline constexpr char kHessianNames[] = "exact, bfgs, diagonal or constant";

absl::StatusOr<v1::Plan::Algorithm> ParseAlgorithm(const std::string& name);
absl::StatusOr<v1::Plan::Rule> ParseHessianRule(const std::string& name);

std::string NameOf(v1::Plan::Algorithm algorithm);
std::string NameOf(v1::Plan::Rule rule);

}  // namespace flexaladin
