#include "common/util/files.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <system_error>
#include <utility>

#include "common/util/status.h"

namespace flexaladin {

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
