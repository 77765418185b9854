#pragma once

#include "absl/status/status.h"
#include "flexaladin/v1/table.pb.h"

namespace flexaladin::server {

// Whether a profile from the network is well formed.
absl::Status CheckTableProfile(const v1::TableProfile& profile, const v1::TableTask& task);

}  // namespace flexaladin::server
