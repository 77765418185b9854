#pragma once

#include <google/protobuf/message.h>

#include "absl/status/status.h"
#include "common/util/files.h"

namespace flexaladin::server {

// Writes a message as ToJson does, but in pieces, and with each row of a covariance on one line.
// Protobuf's own printer first builds a tree, of nearly a kilobyte for each coefficient, and takes
// longer over a large covariance than the whole fit. The message must hold no map.
absl::Status WriteJson(const google::protobuf::Message& message, const ByteSink& sink);

}  // namespace flexaladin::server
