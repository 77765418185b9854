// The bytes of a checkpoint file, as checkpoint.proto lays them out.
#pragma once

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "common/util/files.h"
#include "server/rounds/snapshot.h"

namespace flexaladin::server {

// Writes in pieces, so that memory holds one encoded report at a time.
absl::Status EncodeCheckpoint(const Snapshot& snapshot, const ByteSink& sink);

// Fails with kDataLoss if the bytes are damaged, and with kUnimplemented if they are whole but
// come from a later release.
absl::StatusOr<Snapshot> DecodeCheckpoint(absl::string_view bytes);

}  // namespace flexaladin::server
