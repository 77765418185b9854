#pragma once

#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

namespace flexaladin {

// The hash in hexadecimal, as sha256sum prints it.
std::string Sha256(absl::string_view bytes);

// The hash of the bytes of some files, one after the other, in little memory.
absl::StatusOr<std::string> Sha256OfFiles(const std::vector<std::string>& paths);

}  // namespace flexaladin
