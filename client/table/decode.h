// From a file's bytes to UTF-8 text.
#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

namespace flexaladin::client {

class IconvConverter;

// Converts bytes piece by piece from `encoding`, an iconv name. If that is empty, a byte-order mark
// or the pattern of zeros decides; failing those, each cell is UTF-8 if it can be, and otherwise
// Windows-1252. A byte that is not valid is an error only in UTF-16 and UTF-32. Accents are
// composed. `source` names the file in a message.
class Decoder {
 public:
  Decoder(std::string encoding, std::string source);
  ~Decoder();

  // Appends to `text` the lines that these bytes complete, or with `last` all that is left.
  absl::Status Add(absl::string_view bytes, bool last, std::string* text);
  // About the first cell that it had to guess at or mend; empty if there was none.
  const std::string& warning() const { return warning_; }

 private:
  absl::Status Convert(absl::string_view bytes, bool last);
  absl::Status AddLines(absl::string_view lines, std::string* text);
  std::string DecodeEachCell(absl::string_view lines);
  // The file's name, and the line that follows this unfinished text.
  std::string PlaceAfter(absl::string_view text) const;

  std::string encoding_;
  std::string source_;
  // Whether the first bytes have told if a converter is needed.
  bool told_ = false;
  std::unique_ptr<IconvConverter> converter_;
  std::string unconverted_;
  // What is not yet a whole line, and the number of that line.
  std::string unfinished_;
  uint64_t line_ = 1;
  bool begun_ = false;
  std::string warning_;
};

struct DecodedText {
  std::string text;
  std::string warning;
};

// What a Decoder gives for all the bytes.
absl::StatusOr<DecodedText> ToUtf8(std::string bytes, const std::string& encoding,
                                   const std::string& source);

// Unicode's composed form, so that an accent typed in two ways gives one name.
std::string Composed(std::string text);

// Undoes gzip, if the bytes are compressed.
absl::StatusOr<std::string> Decompress(std::string bytes, const std::string& source);
absl::Status DamagedGzip(const std::string& source);

}  // namespace flexaladin::client
