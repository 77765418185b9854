#include "common/study/store.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <filesystem>
#include <map>
#include <utility>

#include "absl/strings/match.h"
#include "common/util/mutex.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {
namespace {

absl::Status MakeFolder(const std::filesystem::path& path, int mode) {
  if (mkdir(path.c_str(), mode) == 0) return SyncFolderOf(path);
  return errno == EEXIST ? absl::OkStatus() : FileError("create", path.string());
}

class FolderStore final : public Store {
 public:
  FolderStore(StateFolder state, Descriptor lock)
      : state_(std::move(state)), lock_(std::move(lock)) {}

  absl::StatusOr<std::optional<std::string>> Read(const std::string& name) const override {
    const std::string path = PathOf(name);
    absl::StatusOr<std::string> bytes = ReadFile(path);
    if (bytes.ok()) return *std::move(bytes);
    if (!Exists(path) && errno == ENOENT) return std::nullopt;
    return bytes.status();
  }

  absl::StatusOr<std::string> ReadPart(const std::string& name, size_t offset,
                                       size_t most) const override {
    const Descriptor file(open(PathOf(name).c_str(), O_RDONLY | O_CLOEXEC));
    if (!file.valid()) return FileError("read", PathOf(name));
    std::string bytes(most, '\0');
    const ssize_t count = pread(file.number(), bytes.data(), most, static_cast<off_t>(offset));
    if (count < 0) return FileError("read", PathOf(name));
    bytes.resize(count);
    return bytes;
  }

  absl::StatusOr<std::vector<std::string>> List(const std::string& folder) const override {
    std::vector<std::string> names;
    std::error_code error;
    for (std::filesystem::directory_iterator each(PathOf(folder), error), end;
         !error && each != end; each.increment(error)) {
      std::string name = each->path().filename();
      if (!absl::StartsWith(name, ".")) names.push_back(std::move(name));
    }
    if (error) return Failed("cannot read ", PathOf(folder), ": ", error.message());
    return names;
  }

  absl::Status Replace(const std::string& name, const ByteSource& write) override {
    // Whatever the umask, the owner must be able to read what root writes for it.
    return ReplaceFile(PathOf(name), write, state_.mode, /*ignore_umask=*/!state_.own);
  }

  // The file is opened each time, so that its operator may move it away at any moment.
  absl::Status AppendLines(const std::string& name, absl::string_view lines) override {
    const std::string path = PathOf(name);
    const Descriptor file(open(path.c_str(), O_RDWR | O_CREAT | O_APPEND | O_CLOEXEC, state_.mode));
    if (!file.valid()) return FileError("write", path);
    RETURN_IF_ERROR(AppendWhole(file, lines, path));
    // The threads that append wait for the disk together.
    return fdatasync(file.number()) == 0 ? absl::OkStatus() : FileError("write", path);
  }

  absl::Status Remove(const std::string& name) override {
    const std::string path = PathOf(name);
    RemoveLeftovers(path);
    if (unlink(path.c_str()) != 0 && errno != ENOENT) return FileError("remove", path);
    return SyncFolderOf(path);
  }

  void Discard(const std::string& name) override {
    RemoveLeftovers(PathOf(name));
    unlink(PathOf(name).c_str());
  }

  std::string PathOf(const std::string& name) const override {
    return std::filesystem::path(state_.path) / name;
  }

 private:
  absl::Status AppendWhole(const Descriptor& file, absl::string_view lines,
                           const std::string& path) {
    const Lock lock(&appending_);
    struct stat about {};
    char last = '\n';
    if (fstat(file.number(), &about) != 0 ||
        (about.st_size > 0 && pread(file.number(), &last, 1, about.st_size - 1) != 1)) {
      return FileError("write", path);
    }
    if (about.st_size == 0) RETURN_IF_ERROR(SyncFolderOf(path));
    absl::Status written =
        WriteAll(file.number(), absl::StrCat(last == '\n' ? "" : "\n", lines), path);
    // A full disk takes the start of a line, and refuses the rest.
    if (!written.ok() && ftruncate(file.number(), about.st_size) != 0)
      return Failed(written.message(), "; its last line may be unfinished");
    return written;
  }

  StateFolder state_;
  Descriptor lock_;
  Mutex appending_;
};

class MemoryStore final : public Store {
 public:
  absl::StatusOr<std::optional<std::string>> Read(const std::string& name) const override {
    const Lock lock(&mutex_);
    const auto found = files_.find(name);
    return found == files_.end() ? std::nullopt : std::optional(found->second);
  }

  absl::StatusOr<std::string> ReadPart(const std::string& name, size_t offset,
                                       size_t most) const override {
    const Lock lock(&mutex_);
    const auto found = files_.find(name);
    if (found == files_.end()) return Failed("there is no file ", name);
    return found->second.substr(std::min(offset, found->second.size()), most);
  }

  absl::StatusOr<std::vector<std::string>> List(const std::string& folder) const override {
    std::vector<std::string> names;
    const Lock lock(&mutex_);
    for (const auto& [name, bytes] : files_) {
      if (absl::StartsWith(name, folder + "/")) names.push_back(name.substr(folder.size() + 1));
    }
    return names;
  }

  absl::Status Replace(const std::string& name, const ByteSource& write) override {
    std::string bytes;
    RETURN_IF_ERROR(write([&](absl::string_view piece) {
      absl::StrAppend(&bytes, piece);
      return absl::OkStatus();
    }));
    const Lock lock(&mutex_);
    files_[name] = std::move(bytes);
    return absl::OkStatus();
  }

  absl::Status AppendLines(const std::string& name, absl::string_view lines) override {
    const Lock lock(&mutex_);
    absl::StrAppend(&files_[name], lines);
    return absl::OkStatus();
  }

  absl::Status Remove(const std::string& name) override {
    Discard(name);
    return absl::OkStatus();
  }

  void Discard(const std::string& name) override {
    const Lock lock(&mutex_);
    files_.erase(name);
  }

  std::string PathOf(const std::string& name) const override { return name; }

 private:
  mutable Mutex mutex_;
  std::map<std::string, std::string> files_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace

absl::StatusOr<std::unique_ptr<Store>> OpenStore(const StateFolder& state) {
  std::filesystem::path path(state.path);
  if (!path.has_filename()) path = path.parent_path();
  if (state.own) {
    std::error_code unused;
    std::filesystem::create_directories(path.parent_path(), unused);
    RETURN_IF_ERROR(MakeFolder(path, 0700));
  }
  Descriptor lock(open(path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  if (!lock.valid() || (state.own && access(path.c_str(), W_OK) != 0))
    return FileError("use " + state.flag, state.path);
  if (state.own && flock(lock.number(), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK)
    return Failed("another process is using ", state.flag, " ", Quoted(state.path));
  for (const std::string& folder : state.folders) {
    if (state.own) {
      RETURN_IF_ERROR(MakeFolder(path / folder, 0777));
    } else if (!Exists(path / folder)) {
      return Failed(state.flag, " ", Quoted(state.path), " has no folder '", folder, "'; give ",
                    state.expected);
    }
  }
  return std::make_unique<FolderStore>(state, std::move(lock));
}

std::unique_ptr<Store> MakeMemoryStore() { return std::make_unique<MemoryStore>(); }

}  // namespace flexaladin
