#pragma once

#include <cstddef>
#include <cstdint>
#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

namespace flexaladin {

bool IsGzip(absl::string_view bytes);
// Whether the bytes open as gzip or as zlib's own format does.
bool IsGzipOrZlib(absl::string_view bytes);

// Undoes either. Fails with kOutOfRange as soon as the output passes `limit` bytes, and with
// kDataLoss if the input is damaged or cut short.
absl::StatusOr<std::string> Inflate(absl::string_view bytes, size_t limit = SIZE_MAX);

}  // namespace flexaladin
