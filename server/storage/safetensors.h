#pragma once

#include "absl/status/status.h"
#include "common/job/starting_point.h"
#include "common/util/files.h"
#include "server/rounds/snapshot.h"

namespace flexaladin::server {

// Writes the kept weights of a run that trains as a safetensors file, without copying them. Tied
// tensors are written under each of their names, so that the file is a whole state dictionary.
absl::Status WriteSafetensors(const Snapshot& snapshot, const ByteSink& sink);

// The tensors of such a file, by name.
absl::StatusOr<std::map<std::string, StartingPoint::Tensor>> ReadSafetensors(
    absl::string_view file);

}  // namespace flexaladin::server
