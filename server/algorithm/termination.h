#pragma once

namespace flexaladin::server {

// Why an analysis ended. Each is a `status` of result.proto, which says what it means.
enum class Termination { kConverged, kFinished, kIncomplete, kRoundLimit, kUnbounded, kStalled };

}  // namespace flexaladin::server
