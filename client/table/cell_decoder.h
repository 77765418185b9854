#pragma once

#include <memory>
#include <string>

#include "absl/status/status.h"
#include "absl/strings/string_view.h"

namespace flexaladin::client {

class IconvConverter;

// Converts cells to UTF-8 one by one, so that a bad byte spoils only its own.
class CellDecoder {
 public:
  // With no encoding named, a cell is UTF-8 if it can be, and otherwise Windows-1252.
  CellDecoder();
  ~CellDecoder();

  // Names the encoding as a file does, which may be wrong, or as --encoding does. The second wins.
  void Declare(const std::string& encoding);
  absl::Status Force(const std::string& encoding);

  struct Decoded {
    std::string text;
    // Empty, or what was wrong with the cell and what was done, to follow its name in a warning.
    std::string doubt;
  };

  Decoded Decode(absl::string_view bytes);

 private:
  Decoded Convert(absl::string_view bytes);

  std::unique_ptr<IconvConverter> western_;
  // The converter from the named encoding; null if the cells should be UTF-8, or if nothing is said
  // of them.
  std::unique_ptr<IconvConverter> named_;
  std::string encoding_;
  bool forced_ = false;
};

absl::Status UnknownEncoding(const std::string& encoding);

}  // namespace flexaladin::client
