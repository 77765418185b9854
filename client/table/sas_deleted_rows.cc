#include "client/table/sas_deleted_rows.h"

#include <algorithm>

#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::client {

namespace {

// A file is a header and then pages. A page has a header, pointers to its subheaders, any plain
// rows, and a bit for each of those that says whether it is deleted. Compressed rows are
// subheaders.
class SasPages {
 public:
  explicit SasPages(std::string* bytes) : bytes_(*bytes) {}

  DeletedRows Find() {
    constexpr char kWide = 0x33;
    constexpr size_t kSmallestPage = 1024;
    if (bytes_.size() < kSmallestPage) return {};
    word_ = bytes_[32] == kWide ? 8 : 4;
    little_endian_ = bytes_[37] == 1;
    const size_t padding = bytes_[35] == kWide ? 4 : 0;
    page_size_ = Number(200 + padding, 4);
    for (uint64_t page = Number(196 + padding, 4);
         page_size_ >= kSmallestPage && page + page_size_ <= bytes_.size(); page += page_size_)
      ReadPage(page);
    if (row_count_at_ > 0)
      SetNumber(row_count_at_, rows_ - (deleted_.count - deleted_.to_skip.size()));
    return deleted_;
  }

  uint64_t declared() const { return declared_; }

 private:
  // The number at an offset, or 0 beyond the file's end.
  uint64_t Number(uint64_t at, size_t size) const {
    uint64_t number = 0;
    if (at > bytes_.size() - size) return 0;
    for (size_t k = 0; k < size; ++k)
      number = number << 8 | static_cast<uint8_t>(bytes_[at + (little_endian_ ? size - 1 - k : k)]);
    return number;
  }

  void SetNumber(uint64_t at, uint64_t number) {
    for (size_t k = 0; k < word_ && at + word_ <= bytes_.size(); ++k, number >>= 8)
      bytes_[at + (little_endian_ ? k : word_ - 1 - k)] = static_cast<char>(number & 0xff);
  }

  void ReadPage(uint64_t page) {
    constexpr uint64_t kOnlyRows = 0x100;
    constexpr uint64_t kAlsoRows = 0x200;
    constexpr uint64_t kHasMarks = 0x80;
    constexpr uint64_t kIndex = 0x9000;
    const uint64_t header = 4 * word_ + 8;
    const uint64_t type = Number(page + header - 8, 2);
    if ((type & kIndex) != 0) return;
    const uint64_t kind = type & 0xf00;
    const uint64_t pointers = kind == kOnlyRows ? 0 : Number(page + header - 4, 2);
    const uint64_t pointers_end = header + pointers * 3 * word_;
    if (pointers_end > page_size_) return;
    for (uint64_t k = 0; k < pointers; ++k) ReadPointer(page, page + header + k * 3 * word_);
    if (kind != kOnlyRows && kind != kAlsoRows) return;
    const uint64_t rows = std::max(Number(page + header - 6, 2), pointers) - pointers;
    const uint64_t marks = page + pointers_end + pointers_end % 8 + rows * row_length_ +
                           Number(page + 3 * word_, word_);
    for (uint64_t k = 0; (type & kHasMarks) != 0 && k < rows; ++k) {
      if ((Number(marks + k / 8, 1) & (0x80 >> k % 8)) == 0) continue;
      deleted_.to_skip.insert(rows_before_ + k);
      ++deleted_.count;
    }
    rows_before_ += rows;
  }

  // A pointer has the subheader's offset, its length, and a byte for how it is stored.
  void ReadPointer(uint64_t page, uint64_t pointer) {
    constexpr char kUnused = 1;
    constexpr char kDeletedRow = 5;
    constexpr uint64_t kRowSizes = 0xf7f7f7f7;
    if (Number(pointer + word_, word_) == 0) return;
    char& storage = bytes_[pointer + 2 * word_];
    if (storage == kDeletedRow) {
      storage = kUnused;
      ++deleted_.count;
    }
    const uint64_t start = page + std::min(Number(pointer, word_), page_size_);
    if (storage != 0 || row_count_at_ > 0 ||
        (Number(start, 4) != kRowSizes && Number(start + word_ - 4, 4) != kRowSizes))
      return;
    row_length_ = Number(start + 5 * word_, word_);
    row_count_at_ = start + 6 * word_;
    rows_ = Number(row_count_at_, word_);
    declared_ = Number(start + 7 * word_, word_);
  }

  std::string& bytes_;
  size_t word_ = 4;
  bool little_endian_ = true;
  uint64_t page_size_ = 0;
  // These come from the subheader of the rows' sizes. The rows include those that it declares as
  // deleted.
  uint64_t row_length_ = 0;
  uint64_t row_count_at_ = 0;
  uint64_t rows_ = 0;
  uint64_t declared_ = 0;
  // The plain rows of the pages so far.
  uint64_t rows_before_ = 0;
  DeletedRows deleted_;
};

}  // namespace

absl::StatusOr<DeletedRows> FindDeletedSasRows(const std::string& source, std::string* bytes) {
  SasPages pages(bytes);
  DeletedRows deleted = pages.Find();
  if (deleted.count == pages.declared()) return deleted;
  return Invalid(source, " is damaged or cut short, or marks deleted rows in an unknown way: it ",
                 "counts ", pages.declared(), " and marks ", deleted.count,
                 "; a copy that a DATA step makes has none");
}

}  // namespace flexaladin::client
