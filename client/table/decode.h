// From a file's bytes to UTF-8 text.
#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

namespace flexaladin {

// Converts bytes piece by piece from `encoding`, an iconv name. If that is empty, a byte-order mark
// or the pattern of zeros decides; failing those, the bytes are UTF-8 if they can be, and otherwise
// Windows-1252. Accents are composed. `source` names the file in an error.
class Decoder {
 public:
  Decoder(std::string encoding, std::string source);
  ~Decoder();

  // Appends to `text` the lines that these bytes complete, or with `last` all that is left.
  absl::Status Add(absl::string_view bytes, bool last, std::string* text);
  // Whether it has taken some bytes for Windows-1252.
  bool guessed() const { return first_other_line_ > 0; }

 private:
  class Converter;

  absl::Status Convert(absl::string_view bytes, bool last);
  absl::Status AddLines(absl::string_view lines, std::string* text);
  void NoteEachLine(absl::string_view lines);
  absl::Status NotValid(absl::string_view encoding, absl::string_view text_before) const;

  std::string encoding_;
  std::string source_;
  // Whether the first bytes have told if a converter is needed.
  bool told_ = false;
  std::unique_ptr<Converter> converter_;
  std::string unconverted_;
  // What is not yet a whole line, and the number of that line.
  std::string unfinished_;
  uint64_t line_ = 1;
  bool begun_ = false;
  // Whether a line has held a character that only UTF-8 would give, and the first that is not
  // UTF-8, or 0. A file must not have both.
  bool any_utf8_ = false;
  uint64_t first_other_line_ = 0;
};

// What a Decoder gives for all the bytes, with a warning if it guessed.
absl::StatusOr<std::string> ToUtf8(std::string bytes, const std::string& encoding,
                                   const std::string& source);
void WarnOfGuessedEncoding(const std::string& source);

// Unicode's composed form, so that an accent typed in two ways gives one name.
std::string Composed(std::string text);

// Undoes gzip, if the bytes are compressed.
absl::StatusOr<std::string> Decompress(std::string bytes, const std::string& source);
absl::Status DamagedGzip(const std::string& source);

}  // namespace flexaladin
