// The body of delimited text, in pieces that threads can split into rows each on its own.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/table/records.h"
#include "client/table/row_source.h"
#include "client/table/text_file.h"

namespace flexaladin::client {

struct BodyLayout {
  // The file's name in messages.
  std::string source;
  char delimiter = ',';
  size_t width = 0;
  // Where the body starts in the text.
  size_t offset = 0;
  uint64_t line = 1;
  // Whether a rule stands above it, as database shells draw one.
  bool ruled = false;
};

// Cuts a body's text into pieces of whole records.
class Cutter {
 public:
  Cutter(const Text& text, const BodyLayout& layout)
      : stream_(text.Open()), delimiter_(layout.delimiter), to_skip_(layout.offset) {}

  // Cuts the next piece. False if there is none left.
  absl::StatusOr<bool> Next(std::string* piece);

 private:
  absl::Status Fill(size_t wanted, std::string* piece);

  std::unique_ptr<Text::Stream> stream_;
  char delimiter_;
  size_t to_skip_;
  std::string rest_;
  bool more_ = true;
};

struct BodyPiece {
  // Fills what follows `text` from it. It stops at an error, or at a footer.
  absl::Status Split(const BodyLayout& layout, uint64_t first_line);

  size_t hash = 0;
  bool split = false;
  std::string text;
  // The rows' own numbers are not set here.
  RowBlock block;
  std::vector<uint64_t> lines;
  std::vector<RecordReader::Gap> gaps;
  // The text from a footer on, and the line of that or of the next piece.
  std::optional<absl::string_view> footer;
  uint64_t next_line = 0;
};

// The count in a database shell's "(60 rows)", "(60 rows affected)" or "60 rows in set".
std::optional<uint64_t> CountInFooter(absl::string_view line);

}  // namespace flexaladin::client
