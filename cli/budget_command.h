#pragma once

#include <string>

#include "absl/status/statusor.h"
#include "cli/hub_flags.h"

#include "flexaladin/v1/study.pb.h"

namespace flexaladin::cli {

// For each of a hub's sites, the privacy budget that is left, and what the study would cost it.
// That may have no analyses.
absl::StatusOr<std::string> DescribeBudgetsAtHub(const HubFlags& hub, const v1::Study& study);

}  // namespace flexaladin::cli
