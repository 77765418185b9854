#pragma once

#include <string>

#include "absl/status/statusor.h"
#include "client/privacy/private_rows.h"

namespace flexaladin::client {

// One release of releases.h, as yet without its noise. The point may come from anywhere. Whether it
// fails depends on no row.
absl::StatusOr<Vector> SumForRelease(const PrivateRows& rows, const v1::TableTask& task,
                                     const DeclaredDesign& declared, const std::string& part,
                                     const Vector& point);

}  // namespace flexaladin::client
