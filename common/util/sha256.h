#pragma once

#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

namespace flexaladin {

// The hash in hexadecimal, as sha256sum prints it.
std::string Sha256(absl::string_view bytes);

// HMAC with that hash, in hexadecimal.
std::string KeyedSha256(absl::string_view key, absl::string_view bytes);

// 256 bits from a secure source, in hexadecimal.
std::string NewSecret();

// The hash of the bytes of some files, one after the other, in little memory.
absl::StatusOr<std::string> Sha256OfFiles(const std::vector<std::string>& paths);

}  // namespace flexaladin
