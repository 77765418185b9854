#include "client/table/decode.h"

#include <iconv.h>
#include <uninorm.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdint>
#include <utility>
#include <vector>

#include "absl/strings/match.h"
#include "absl/strings/strip.h"
#include "common/util/gzip.h"
#include "common/util/log.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {
namespace {

constexpr char kWestern[] = "WINDOWS-1252";
// How many bytes tell a wide encoding.
constexpr size_t kTellingBytes = 1024;

std::string DetectWideEncoding(absl::string_view bytes) {
  using View = absl::string_view;
  if (absl::StartsWith(bytes, View("\xff\xfe\0\0", 4))) return "UTF-32LE";
  if (absl::StartsWith(bytes, View("\0\0\xfe\xff", 4))) return "UTF-32BE";
  if (absl::StartsWith(bytes, "\xff\xfe")) return "UTF-16LE";
  if (absl::StartsWith(bytes, "\xfe\xff")) return "UTF-16BE";
  // Digits, delimiters and line ends have a zero in every other byte.
  const View head = bytes.substr(0, kTellingBytes);
  std::array<size_t, 2> zeros{};
  for (size_t k = 0; k < head.size(); ++k) zeros[k % 2] += head[k] == '\0' ? 1 : 0;
  if (zeros[1] > head.size() / 4 && zeros[0] < zeros[1] / 8 + 1) return "UTF-16LE";
  if (zeros[0] > head.size() / 4 && zeros[1] < zeros[0] / 8 + 1) return "UTF-16BE";
  return "";
}

uint64_t CountLineFeeds(absl::string_view text) {
  uint64_t count = 0;
  for (size_t at = text.find('\n'); at != absl::string_view::npos; at = text.find('\n', at + 1))
    ++count;
  return count;
}

}  // namespace

// From one encoding to UTF-8.
class Decoder::Converter {
 public:
  explicit Converter(const std::string& encoding) : iconv_(iconv_open("UTF-8", encoding.c_str())) {}
  Converter(const Converter&) = delete;
  Converter& operator=(const Converter&) = delete;
  ~Converter() {
    if (known()) iconv_close(iconv_);
  }

  bool known() const { return reinterpret_cast<intptr_t>(iconv_) != -1; }

  // Leaves in `bytes` only the start of a character, unless they are the last. False at one that
  // is not valid.
  bool Convert(std::string* bytes, bool last, std::string* text) {
    char* in = bytes->data();
    size_t left = bytes->size();
    const int problem = Run(&in, &left, text);
    bytes->erase(0, bytes->size() - left);
    if (!last) return problem == 0 || problem == EINVAL;
    // Some encodings hold a letter back in case an accent follows. A call without input frees it.
    return problem == 0 && Run(nullptr, nullptr, text) == 0;
  }

 private:
  // Gives the errno that stopped it, or 0.
  int Run(char** in, size_t* left, std::string* text) {
    while (true) {
      char* out = buffer_.data();
      size_t room = buffer_.size();
      const int problem = iconv(iconv_, in, left, &out, &room) == SIZE_MAX ? errno : 0;
      text->append(buffer_.data(), out);
      if (problem != E2BIG) return problem;
    }
  }

  iconv_t iconv_;
  std::array<char, size_t{1} << 16> buffer_{};
};

Decoder::Decoder(std::string encoding, std::string source)
    : encoding_(std::move(encoding)), source_(std::move(source)) {}

Decoder::~Decoder() = default;

absl::Status Decoder::Add(absl::string_view bytes, bool last, std::string* text) {
  // Far above the longest row. Text without line ends must not pile up for ever.
  constexpr size_t kLongestLine = size_t{256} << 20;
  const size_t checked = unfinished_.size();
  RETURN_IF_ERROR(Convert(bytes, last));
  const absl::string_view fresh = absl::string_view(unfinished_).substr(checked);
  if (absl::StrContains(fresh, '\0')) {
    return Invalid(source_,
                   " is not text; if it is a spreadsheet or an archive, save it as CSV, or have "
                   "--data-command convert it");
  }
  size_t length = unfinished_.size();
  if (!last && length < kLongestLine) {
    const size_t end = fresh.find_last_of("\r\n");
    if (end == absl::string_view::npos) return absl::OkStatus();
    length = checked + end + 1;
  }
  RETURN_IF_ERROR(AddLines({unfinished_.data(), length}, text));
  unfinished_.erase(0, length);
  return absl::OkStatus();
}

absl::Status Decoder::Convert(absl::string_view bytes, bool last) {
  if (told_ && !converter_) {
    unfinished_.append(bytes.data(), bytes.size());
    return absl::OkStatus();
  }
  unconverted_.append(bytes.data(), bytes.size());
  if (!told_) {
    if (unconverted_.size() < kTellingBytes && !last) return absl::OkStatus();
    told_ = true;
    if (encoding_.empty()) encoding_ = DetectWideEncoding(unconverted_);
    if (encoding_.empty()) {
      unfinished_ = std::move(unconverted_);
      return absl::OkStatus();
    }
    converter_ = std::make_unique<Converter>(encoding_);
    if (!converter_->known())
      return Invalid("--encoding ", Quoted(encoding_), " is not known; try UTF-8 or WINDOWS-1250");
  }
  if (converter_->Convert(&unconverted_, last, &unfinished_)) return absl::OkStatus();
  return NotValid(encoding_, unfinished_);
}

absl::Status Decoder::AddLines(absl::string_view lines, std::string* text) {
  if (!std::exchange(begun_, true)) absl::ConsumePrefix(&lines, "\ufeff");
  if (IsAscii(lines)) {
    text->append(lines.data(), lines.size());
  } else if (IsUtf8(lines)) {
    any_utf8_ = true;
    *text += Composed(std::string(lines));
  } else {
    NoteEachLine(lines);
    std::string bytes(lines);
    std::string converted;
    if (!any_utf8_ && !Converter(kWestern).Convert(&bytes, /*last=*/true, &converted))
      return NotValid(kWestern, converted);
    *text += converted;
  }
  if (any_utf8_ && guessed())
    return Invalid(source_, " line ", first_other_line_, " is not UTF-8, though other lines are");
  line_ += CountLineFeeds(lines);
  return absl::OkStatus();
}

void Decoder::NoteEachLine(absl::string_view lines) {
  for (uint64_t number = line_; !lines.empty(); ++number) {
    const absl::string_view line = lines.substr(0, lines.find('\n'));
    lines.remove_prefix(std::min(lines.size(), line.size() + 1));
    if (IsUtf8(line)) {
      any_utf8_ |= !IsAscii(line);
    } else if (!guessed()) {
      first_other_line_ = number;
    }
  }
}

absl::Status Decoder::NotValid(absl::string_view encoding, absl::string_view text_before) const {
  return Invalid(source_, " line ", line_ + CountLineFeeds(text_before), " is not valid ", encoding,
                 "; name the file's encoding with --encoding");
}

std::string Composed(std::string text) {
  if (IsAscii(text)) return text;
  const auto beyond_ascii = [](char c) { return (c & 0x80) != 0; };
  std::string composed;
  composed.reserve(text.size());
  std::vector<uint8_t> buffer;
  for (auto next = text.begin(); next != text.end();) {
    // A run of other characters, with the letter before it, to which an accent may belong.
    auto first = std::find_if(next, text.end(), beyond_ascii);
    const auto last = std::find_if_not(first, text.end(), beyond_ascii);
    if (first != next) --first;
    composed.append(next, first);
    // Composing at most triples the length, so the result always lands in the buffer.
    size_t length = 3 * (last - first);
    buffer.resize(length);
    u8_normalize(UNINORM_NFC, reinterpret_cast<const uint8_t*>(&*first), last - first,
                 buffer.data(), &length);
    composed.append(reinterpret_cast<const char*>(buffer.data()), length);
    next = last;
  }
  return composed;
}

absl::Status DamagedGzip(const std::string& source) {
  return Invalid(source, " is a gzip file that is damaged or cut short");
}

absl::StatusOr<std::string> Decompress(std::string bytes, const std::string& source) {
  if (!IsGzip(bytes)) return bytes;
  absl::StatusOr<std::string> plain = Inflate(bytes);
  if (!plain.ok()) return DamagedGzip(source);
  return plain;
}

void WarnOfGuessedEncoding(const std::string& source) {
  Log(Severity::kWarning,
      source + " is not UTF-8, so it is read as Windows-1252; --encoding names another");
}

absl::StatusOr<std::string> ToUtf8(std::string bytes, const std::string& encoding,
                                   const std::string& source) {
  constexpr size_t kPiece = size_t{1} << 18;
  if (encoding.empty() && IsAscii(bytes) && !absl::StrContains(bytes, '\0')) return bytes;
  Decoder decoder(encoding, source);
  std::string text;
  text.reserve(bytes.size());
  const absl::string_view all = bytes;
  for (size_t at = 0; at <= all.size(); at += kPiece)
    RETURN_IF_ERROR(decoder.Add(all.substr(at, kPiece), at + kPiece > all.size(), &text));
  if (decoder.guessed()) WarnOfGuessedEncoding(source);
  return text;
}

}  // namespace flexaladin
