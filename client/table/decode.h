// From a file's bytes to UTF-8 text.
#pragma once

#include <string>

#include "absl/status/statusor.h"

namespace flexaladin {

// Undoes gzip, if the bytes are compressed. `source` names the file in an error.
absl::StatusOr<std::string> Decompress(std::string bytes, const std::string& source);

// Unicode's composed form, so that an accent typed in two ways gives one name.
std::string Composed(std::string text);

void WarnOfGuessedEncoding(const std::string& source);

// Converts from `encoding`, an iconv name. If that is empty, a byte-order mark or the pattern of
// zeros decides; failing those, the bytes are UTF-8 if they can be, and otherwise Windows-1252.
// Accents are composed.
absl::StatusOr<std::string> ToUtf8(std::string bytes, const std::string& encoding,
                                   const std::string& source);

}  // namespace flexaladin
