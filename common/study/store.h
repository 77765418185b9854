#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "common/util/files.h"

namespace flexaladin {

// The files that a hub or a site keeps, named "FILE" or "FOLDER/FILE". It is their only way to a
// disk, so that the simulator can crash them. A change that has succeeded survives any crash.
// Thread-safe, if no two threads replace one file at once.
class Store {
 public:
  virtual ~Store() = default;

  // The file's bytes, or nothing if there is no such file.
  virtual absl::StatusOr<std::optional<std::string>> Read(const std::string& name) const = 0;
  // Up to `most` bytes of a file from `offset` on. A file that is not there is an error.
  virtual absl::StatusOr<std::string> ReadPart(const std::string& name, size_t offset,
                                               size_t most) const = 0;
  // The files in a folder, without the folder's name, in no order.
  virtual absl::StatusOr<std::vector<std::string>> List(const std::string& folder) const = 0;
  // Replaces a file in one step, or else leaves it as it was.
  virtual absl::Status Replace(const std::string& name, const ByteSource& write) = 0;
  // Adds whole lines, or else leaves no part of them. They start on a line of their own, even if a
  // crash has cut the last short.
  virtual absl::Status AppendLines(const std::string& name, absl::string_view lines) = 0;
  // Removes a file, if it is there.
  virtual absl::Status Remove(const std::string& name) = 0;
  // Removes a file that does no harm if it stays, or comes back after a crash.
  virtual void Discard(const std::string& name) = 0;
  // The file's path, for messages.
  virtual std::string PathOf(const std::string& name) const = 0;

  absl::Status Write(const std::string& name, absl::string_view bytes) {
    return Replace(name, [&](const ByteSink& sink) { return sink(bytes); });
  }
};

struct StateFolder {
  std::string path;
  // The permissions of the files in the folder.
  int mode;
  // An owner creates the folder and these inside it, and locks it against another owner.
  bool own;
  std::vector<std::string> folders;
  // For errors: the flag that named the folder, and what it should have named.
  std::string flag = "--state";
  std::string expected = "the one that the site was started with";
};
absl::StatusOr<std::unique_ptr<Store>> OpenStore(const StateFolder& state);

std::unique_ptr<Store> MakeMemoryStore();

}  // namespace flexaladin
