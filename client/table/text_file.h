// The text of a table, which can be read again and again without being held.
#pragma once

#include <cstddef>
#include <memory>
#include <string>

#include "absl/status/statusor.h"

namespace flexaladin::client {

// UTF-8 text, as a Decoder gives it.
class Text {
 public:
  // One pass over the text, from its start.
  class Stream {
   public:
    virtual ~Stream() = default;
    // Appends a piece, which may be empty. False if it was the last.
    virtual absl::StatusOr<bool> AppendTo(std::string* text) = 0;
  };

  virtual ~Text() = default;
  // The stream borrows the text. Several may be open at once, also across a fork.
  virtual std::unique_ptr<Stream> Open() const = 0;

  // The Decoder's, once a stream has come to the end.
  virtual std::string warning() const { return ""; }
};

std::unique_ptr<Text> MakeHeldText(std::string text);

// The text of a regular file, which may be compressed. The text keeps it open, and ends where the
// file ends now. A pass that takes long logs its progress.
absl::StatusOr<std::unique_ptr<Text>> OpenTextFile(const std::string& path,
                                                   const std::string& encoding);

// About `count` of a regular file's first bytes, with gzip undone.
absl::StatusOr<std::string> FirstBytesOf(const std::string& path, size_t count);

// Whole lines from the start: enough to tell the format and the layout from, and so many more.
absl::StatusOr<std::string> HeadOf(const Text& text, int more_lines = 0);

// The error of a pass that finds other text than the one before.
absl::Status FileHasChanged(const std::string& source);

}  // namespace flexaladin::client
