#include "client/table/decode.h"

#include <uninorm.h>

#include <algorithm>
#include <array>
#include <utility>
#include <vector>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"
#include "client/table/cell_decoder.h"
#include "client/table/iconv_converter.h"
#include "common/util/gzip.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::client {
namespace {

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

// In wide encodings, the text after a bad byte would be out of step.
bool IsWide(const std::string& encoding) {
  std::string line_feed = "\n";
  std::string text;
  return !IconvConverter(encoding).Convert(&line_feed, /*last=*/true, &text);
}

uint64_t CountLineFeeds(absl::string_view text) {
  uint64_t count = 0;
  for (size_t at = text.find('\n'); at != absl::string_view::npos; at = text.find('\n', at + 1))
    ++count;
  return count;
}

}  // namespace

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
    converter_ = std::make_unique<IconvConverter>(encoding_);
    if (!converter_->known()) return UnknownEncoding(encoding_);
  }
  if (converter_->Convert(&unconverted_, last, &unfinished_)) return absl::OkStatus();
  const std::string problem = absl::StrCat(PlaceAfter(unfinished_), " is not valid ", encoding_);
  if (IsWide(encoding_)) return Invalid(problem, "; name the file's encoding with --encoding");
  if (warning_.empty())
    warning_ = problem + ", so each bad byte is read as \ufffd; check --encoding";
  converter_->ConvertOrReplace(&unconverted_, last, &unfinished_);
  return absl::OkStatus();
}

absl::Status Decoder::AddLines(absl::string_view lines, std::string* text) {
  if (!std::exchange(begun_, true)) absl::ConsumePrefix(&lines, "\ufeff");
  if (IsAscii(lines)) {
    text->append(lines.data(), lines.size());
  } else {
    *text += Composed(IsUtf8(lines) ? std::string(lines) : DecodeEachCell(lines));
  }
  line_ += CountLineFeeds(lines);
  return absl::OkStatus();
}

// The delimiter is not yet known, so anything that could be one ends a cell.
std::string Decoder::DecodeEachCell(absl::string_view lines) {
  CellDecoder cells;
  std::string text;
  while (!lines.empty()) {
    const absl::string_view cell = lines.substr(0, lines.find_first_of(",;\t|\"\r\n"));
    const CellDecoder::Decoded decoded = cells.Decode(cell);
    if (warning_.empty() && !decoded.doubt.empty())
      warning_ =
          absl::StrCat(PlaceAfter(text), ": a cell here, and any other like it, ", decoded.doubt);
    absl::StrAppend(&text, decoded.text, lines.substr(cell.size(), 1));
    lines.remove_prefix(std::min(lines.size(), cell.size() + 1));
  }
  return text;
}

std::string Decoder::PlaceAfter(absl::string_view text) const {
  return absl::StrCat(source_, " line ", line_ + CountLineFeeds(text));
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

absl::StatusOr<DecodedText> ToUtf8(std::string bytes, const std::string& encoding,
                                   const std::string& source) {
  constexpr size_t kPiece = size_t{1} << 18;
  if (encoding.empty() && IsAscii(bytes) && !absl::StrContains(bytes, '\0'))
    return DecodedText{std::move(bytes)};
  Decoder decoder(encoding, source);
  std::string text;
  text.reserve(bytes.size());
  const absl::string_view all = bytes;
  for (size_t at = 0; at <= all.size(); at += kPiece)
    RETURN_IF_ERROR(decoder.Add(all.substr(at, kPiece), at + kPiece > all.size(), &text));
  return DecodedText{std::move(text), decoder.warning()};
}

}  // namespace flexaladin::client
