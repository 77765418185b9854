#pragma once

#include <functional>
#include <string>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

namespace flexaladin {

// Takes a long output piece by piece.
using ByteSink = std::function<absl::Status(absl::string_view)>;

// Gives a long output to a sink.
using ByteSource = std::function<absl::Status(const ByteSink&)>;

// Owns an open file descriptor, or none if it is negative.
class Descriptor {
 public:
  explicit Descriptor(int number = -1) : number_(number) {}
  Descriptor(Descriptor&& other) noexcept;
  Descriptor& operator=(Descriptor&& other) noexcept;
  ~Descriptor();

  int number() const { return number_; }
  bool valid() const { return number_ >= 0; }

 private:
  int number_;
};

// "cannot ACTION PATH: " and the text of errno.
absl::Status FileError(absl::string_view action, absl::string_view path);

// If this is false, errno says why.
bool Exists(const std::string& path);

// Reads a file or a pipe to its end.
absl::StatusOr<std::string> ReadFile(const std::string& path);

// Creates or replaces a file. With `exclusive`, a file that exists is an error.
absl::Status WriteFile(const std::string& path, absl::string_view bytes, int mode = 0666,
                       bool exclusive = false);

// Replaces a file in one step that survives a crash, or else leaves it as it was. With
// `ignore_umask`, the file gets exactly `mode`. Unless `backup` is empty, the old file moves there.
absl::Status ReplaceFile(const std::string& path, const ByteSource& write, int mode,
                         bool ignore_umask = false, const std::string& backup = "");
// Removes the hidden files that a crash in ReplaceFile can leave beside this one.
void RemoveLeftovers(const std::string& path);
// Makes the file's entry in its folder survive a crash.
absl::Status SyncFolderOf(const std::string& path);

// `path` is only for the error's text.
absl::Status WriteAll(int descriptor, absl::string_view bytes, absl::string_view path);

// Writes to standard output, unbuffered, so that a full disk or a closed pipe is an error.
absl::Status Print(absl::string_view text);

}  // namespace flexaladin
