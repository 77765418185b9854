#include "common/util/files.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <filesystem>
#include <system_error>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "common/util/status.h"

namespace flexaladin {
namespace {

// A hidden name for a file's new or old content, while it is replaced.
std::string HiddenBeside(const std::filesystem::path& path, const char* ending) {
  return path.parent_path() / absl::StrCat(".", path.filename().string(), ending);
}

absl::Status Move(const std::string& from, const std::string& to) {
  return rename(from.c_str(), to.c_str()) == 0 ? absl::OkStatus() : FileError("write", to);
}

// Moves `fresh` over `path`, whose content goes to `backup`. Meanwhile that content has a second
// name, so that a reader always finds `path`, unless the file system has no hard links.
absl::Status MoveWithBackup(const std::string& fresh, const std::string& path,
                            const std::string& backup) {
  const std::string spare = HiddenBeside(path, ".old");
  if (link(path.c_str(), spare.c_str()) == 0) {
    RETURN_IF_ERROR(Move(fresh, path));
    return Move(spare, backup);
  }
  if (Exists(path)) RETURN_IF_ERROR(Move(path, backup));
  return Move(fresh, path);
}

}  // namespace

Descriptor::Descriptor(Descriptor&& other) noexcept : number_(std::exchange(other.number_, -1)) {}

Descriptor& Descriptor::operator=(Descriptor&& other) noexcept {
  std::swap(number_, other.number_);
  return *this;
}

Descriptor::~Descriptor() {
  if (valid()) close(number_);
}

absl::Status FileError(absl::string_view action, absl::string_view path) {
  return Failed("cannot ", action, " ", path, ": ", std::generic_category().message(errno));
}

bool Exists(const std::string& path) { return access(path.c_str(), F_OK) == 0; }

absl::StatusOr<std::string> ReadFile(const std::string& path) {
  const Descriptor file(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  struct stat about {};
  if (!file.valid() || fstat(file.number(), &about) != 0) return FileError("read", path);
  if (S_ISCHR(about.st_mode)) return Failed("cannot read ", path, ": it is a device");
  std::string contents;
  if (S_ISREG(about.st_mode)) contents.reserve(about.st_size);
  std::array<char, size_t{1} << 16> buffer{};
  while (true) {
    const ssize_t count = read(file.number(), buffer.data(), buffer.size());
    if (count == 0) return contents;
    if (count < 0 && errno != EINTR) return FileError("read", path);
    if (count > 0) contents.append(buffer.data(), count);
  }
}

absl::Status WriteFile(const std::string& path, absl::string_view bytes, int mode, bool exclusive) {
  const Descriptor file(
      open(path.c_str(), O_WRONLY | O_CREAT | O_CLOEXEC | (exclusive ? O_EXCL : O_TRUNC), mode));
  return file.valid() ? WriteAll(file.number(), bytes, path) : FileError("write", path);
}

absl::Status ReplaceFile(const std::string& path, const ByteSource& write, int mode,
                         bool ignore_umask, const std::string& backup) {
  // A partial file that a crash left behind would keep its own mode.
  RemoveLeftovers(path);
  const std::string partial = HiddenBeside(path, ".partial");
  const Descriptor file(open(partial.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode));
  if (!file.valid()) return FileError("write", path);
  absl::Cleanup remove_partial = [&] { unlink(partial.c_str()); };
  if (ignore_umask) fchmod(file.number(), mode);
  RETURN_IF_ERROR(
      write([&](absl::string_view bytes) { return WriteAll(file.number(), bytes, path); }));
  if (fsync(file.number()) != 0) return FileError("write", path);
  RETURN_IF_ERROR(backup.empty() ? Move(partial, path) : MoveWithBackup(partial, path, backup));
  std::move(remove_partial).Cancel();
  return SyncFolderOf(path);
}

void RemoveLeftovers(const std::string& path) {
  for (const char* ending : {".partial", ".old"}) unlink(HiddenBeside(path, ending).c_str());
}

absl::Status SyncFolderOf(const std::string& path) {
  const std::string name = std::filesystem::path(path).remove_filename() / ".";
  const Descriptor folder(open(name.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  if (folder.valid() && (fsync(folder.number()) == 0 || errno == EINVAL)) return absl::OkStatus();
  return FileError("sync the folder of", path);
}

absl::Status WriteAll(int descriptor, absl::string_view bytes, absl::string_view path) {
  while (!bytes.empty()) {
    const ssize_t count = write(descriptor, bytes.data(), bytes.size());
    if (count < 0 && errno != EINTR) return FileError("write", path);
    if (count > 0) bytes.remove_prefix(count);
  }
  return absl::OkStatus();
}

absl::Status Print(absl::string_view text) {
  return WriteAll(STDOUT_FILENO, text, "standard output");
}

}  // namespace flexaladin
