#include "client/table/text_file.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <optional>
#include <utility>

#include "client/table/decode.h"
#include "common/util/clock.h"
#include "common/util/files.h"
#include "common/util/gzip.h"
#include "common/util/log.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::client {
namespace {

constexpr size_t kPieceOfText = size_t{1} << 16;

class HeldText final : public Text {
 public:
  explicit HeldText(std::string text) : text_(std::move(text)) {}

  std::unique_ptr<Stream> Open() const override { return std::make_unique<Pieces>(text_); }

 private:
  class Pieces final : public Stream {
   public:
    explicit Pieces(absl::string_view text) : rest_(text) {}

    absl::StatusOr<bool> AppendTo(std::string* text) override {
      const size_t length = std::min(kPieceOfText, rest_.size());
      text->append(rest_.data(), length);
      rest_.remove_prefix(length);
      return !rest_.empty();
    }

   private:
    absl::string_view rest_;
  };

  std::string text_;
};

struct OpenFile {
  static absl::StatusOr<OpenFile> At(const std::string& path) {
    Descriptor descriptor(open(path.c_str(), O_RDONLY | O_CLOEXEC));
    struct stat about {};
    if (!descriptor.valid() || fstat(descriptor.number(), &about) != 0)
      return FileError("read", path);
    return OpenFile{path, std::move(descriptor), about.st_size};
  }

  std::string path;
  Descriptor descriptor;
  off_t size = 0;
};

// One pass over a file's bytes, with gzip undone.
class FileBytes {
 public:
  explicit FileBytes(const OpenFile* file) : file_(*file) {}

  // The next bytes, which are empty at the end, and valid until the next call.
  absl::StatusOr<absl::string_view> Next() {
    while (true) {
      if (unused_.empty()) RETURN_IF_ERROR(Refill());
      if (!inflater_) return std::exchange(unused_, {});
      const bool ended = unused_.empty();
      absl::StatusOr<absl::string_view> piece = inflater_->Next(&unused_);
      if (!piece.ok() || (ended && piece->empty() && !inflater_->whole()))
        return DamagedGzip(file_.path);
      if (ended || !piece->empty()) return piece;
    }
  }

 private:
  absl::Status Refill() {
    const auto wanted = std::min<off_t>(std::ssize(buffer_), file_.size - offset_);
    if (wanted == 0) return absl::OkStatus();
    ssize_t count = -1;
    while (count < 0) {
      count = pread(file_.descriptor.number(), buffer_.data(), wanted, offset_);
      if (count < 0 && errno != EINTR) return FileError("read", file_.path);
    }
    if (count == 0) return FileHasChanged(file_.path);
    unused_ = {buffer_.data(), static_cast<size_t>(count)};
    if (offset_ == 0 && IsGzip(unused_)) inflater_.emplace();
    offset_ += count;
    ShowProgress();
    return absl::OkStatus();
  }

  void ShowProgress() {
    const absl::Time now = SteadyNow();
    if (now < next_progress_) return;
    next_progress_ = now + absl::Seconds(5);
    LogProgress(absl::StrCat("reading ", file_.path, ": ", 100 * offset_ / file_.size, "% of ",
                             BriefBytes(static_cast<double>(file_.size))));
  }

  const OpenFile& file_;
  off_t offset_ = 0;
  std::string buffer_ = std::string(kPieceOfText, '\0');
  absl::string_view unused_;
  std::optional<Inflater> inflater_;
  absl::Time next_progress_ = SteadyNow() + absl::Seconds(2);
};

class TextFile final : public Text {
 public:
  TextFile(OpenFile file, std::string encoding)
      : file_(std::move(file)), encoding_(std::move(encoding)) {}

  std::unique_ptr<Stream> Open() const override { return std::make_unique<Decoding>(this); }
  std::string warning() const override { return warning_; }

 private:
  class Decoding final : public Stream {
   public:
    explicit Decoding(const TextFile* whole)
        : whole_(*whole), bytes_(&whole->file_), decoder_(whole->encoding_, whole->file_.path) {}

    absl::StatusOr<bool> AppendTo(std::string* text) override {
      ASSIGN_OR_RETURN(const absl::string_view piece, bytes_.Next());
      RETURN_IF_ERROR(decoder_.Add(piece, /*last=*/piece.empty(), text));
      if (piece.empty() && !whole_.ended_.exchange(true)) whole_.warning_ = decoder_.warning();
      return !piece.empty();
    }

   private:
    const TextFile& whole_;
    FileBytes bytes_;
    Decoder decoder_;
  };

  OpenFile file_;
  std::string encoding_;
  // The first stream that ends sets the warning.
  mutable std::atomic<bool> ended_ = false;
  mutable std::string warning_;
};

}  // namespace

std::unique_ptr<Text> MakeHeldText(std::string text) {
  return std::make_unique<HeldText>(std::move(text));
}

absl::StatusOr<std::unique_ptr<Text>> OpenTextFile(const std::string& path,
                                                   const std::string& encoding) {
  ASSIGN_OR_RETURN(OpenFile file, OpenFile::At(path));
  return std::make_unique<TextFile>(std::move(file), encoding);
}

absl::StatusOr<std::string> FirstBytesOf(const std::string& path, size_t count) {
  ASSIGN_OR_RETURN(const OpenFile file, OpenFile::At(path));
  FileBytes bytes(&file);
  std::string first;
  while (first.size() < count) {
    ASSIGN_OR_RETURN(const absl::string_view piece, bytes.Next());
    if (piece.empty()) break;
    first.append(piece.data(), piece.size());
  }
  return first;
}

absl::StatusOr<std::string> HeadOf(const Text& text, int more_lines) {
  constexpr size_t kLeastBytes = size_t{1} << 20;
  // A line may end in up to three characters.
  const int64_t least_ends = 3 * (int64_t{100} + more_lines);
  // Room for a header and a row of the greatest length.
  constexpr size_t kMostBytes = size_t{130} << 20;
  const std::unique_ptr<Text::Stream> stream = text.Open();
  std::string head;
  int64_t ends = 0;
  while (head.size() < kLeastBytes || (ends < least_ends && head.size() < kMostBytes)) {
    const auto before = std::ssize(head);
    ASSIGN_OR_RETURN(const bool more, stream->AppendTo(&head));
    if (!more) return head;
    if (ends >= least_ends) continue;
    ends += std::count_if(head.begin() + before, head.end(),
                          [](char c) { return c == '\n' || c == '\r'; });
  }
  if (ends > 0) head.resize(head.find_last_of("\r\n") + 1);
  return head;
}

absl::Status FileHasChanged(const std::string& source) {
  return Failed(source, " changed while the site read it; try again");
}

}  // namespace flexaladin::client
