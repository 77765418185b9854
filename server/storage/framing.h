// The frame of a binary file: 8 bytes of magic, a 4-byte version, the body, and the CRC-32 of all
// that. Integers are little-endian.
#pragma once

#include <cstdint>
#include <string>

#include "absl/status/statusor.h"
#include "common/util/files.h"

namespace flexaladin::server {

struct FileFormat {
  absl::string_view magic;
  uint32_t version;
  // The format's name in errors, such as "a checkpoint".
  const char* what;
};

absl::Status WriteFramed(const FileFormat& format, const ByteSource& write_body,
                         const ByteSink& sink);

// Fails with kDataLoss if the bytes are damaged, and with kUnimplemented if they are whole but
// come from a later release.
absl::StatusOr<absl::string_view> BodyOf(const FileFormat& format, absl::string_view bytes);

std::string LittleEndian(uint64_t number, size_t width);
uint64_t FromLittleEndian(absl::string_view bytes);

}  // namespace flexaladin::server
