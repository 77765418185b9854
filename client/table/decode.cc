#include "client/table/decode.h"

#include <iconv.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdint>
#include <utility>

#include <uninorm.h>
#include <vector>
#include "absl/cleanup/cleanup.h"
#include "absl/strings/match.h"
#include "common/util/gzip.h"
#include "common/util/log.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {
namespace {

constexpr size_t kChunk = size_t{1} << 16;

std::string DetectWideEncoding(absl::string_view bytes) {
  using View = absl::string_view;
  if (absl::StartsWith(bytes, View("\xff\xfe\0\0", 4))) return "UTF-32LE";
  if (absl::StartsWith(bytes, View("\0\0\xfe\xff", 4))) return "UTF-32BE";
  if (absl::StartsWith(bytes, "\xff\xfe")) return "UTF-16LE";
  if (absl::StartsWith(bytes, "\xfe\xff")) return "UTF-16BE";
  // Digits, delimiters and line ends have a zero in every other byte.
  const View head = bytes.substr(0, 1024);
  std::array<size_t, 2> zeros{};
  for (size_t k = 0; k < head.size(); ++k) zeros[k % 2] += head[k] == '\0' ? 1 : 0;
  if (zeros[1] > head.size() / 4 && zeros[0] < zeros[1] / 8 + 1) return "UTF-16LE";
  if (zeros[0] > head.size() / 4 && zeros[1] < zeros[0] / 8 + 1) return "UTF-16BE";
  return "";
}

absl::StatusOr<std::string> Convert(std::string bytes, const std::string& encoding,
                                    const std::string& source) {
  iconv_t converter = iconv_open("UTF-8", encoding.c_str());
  if (reinterpret_cast<intptr_t>(converter) == -1) {
    return Invalid("--encoding ", Quoted(encoding), " is not known; try UTF-8 or WINDOWS-1250");
  }
  const absl::Cleanup close = [&] { iconv_close(converter); };
  std::string text;
  std::array<char, kChunk> buffer{};
  char* in = bytes.data();
  size_t in_left = bytes.size();
  for (bool flushed = false; !flushed;) {
    char* out = buffer.data();
    size_t out_left = buffer.size();
    // Some encodings hold a letter back in case an accent follows. A call without input frees it.
    flushed = in_left == 0;
    const bool stopped =
        iconv(converter, flushed ? nullptr : &in, &in_left, &out, &out_left) == SIZE_MAX &&
        errno != E2BIG;
    text.append(buffer.data(), out);
    if (stopped) {
      return Invalid(source, " line ", std::ranges::count(text, '\n') + 1, " is not valid ",
                     encoding, "; name the file's encoding with --encoding");
    }
  }
  return text;
}

// The first line that is not UTF-8, if an earlier or later one holds a character that only UTF-8
// would give. 0 if there is no such mixture.
size_t FindMixedLine(absl::string_view text) {
  size_t first_bad = 0;
  bool any_utf8 = false;
  for (size_t line = 1; !text.empty(); ++line) {
    const absl::string_view row = text.substr(0, text.find('\n'));
    text.remove_prefix(std::min(text.size(), row.size() + 1));
    if (IsUtf8(row)) {
      any_utf8 |= std::ranges::any_of(row, [](char c) { return (c & 0x80) != 0; });
    } else if (first_bad == 0) {
      first_bad = line;
    }
  }
  return any_utf8 ? first_bad : 0;
}

}  // namespace

std::string Composed(std::string text) {
  const auto beyond_ascii = [](char c) { return (c & 0x80) != 0; };
  if (std::ranges::none_of(text, beyond_ascii)) return text;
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

absl::StatusOr<std::string> Decompress(std::string bytes, const std::string& source) {
  if (!IsGzip(bytes)) return bytes;
  absl::StatusOr<std::string> plain = Inflate(bytes);
  if (!plain.ok()) return Invalid(source, " is a gzip file that is damaged or cut short");
  return plain;
}

void WarnOfGuessedEncoding(const std::string& source) {
  Log(Severity::kWarning,
      source + " is not UTF-8, so it is read as Windows-1252; --encoding names another");
}

absl::StatusOr<std::string> ToUtf8(std::string bytes, const std::string& encoding,
                                   const std::string& source) {
  const std::string known = encoding.empty() ? DetectWideEncoding(bytes) : encoding;
  if (!known.empty()) {
    ASSIGN_OR_RETURN(bytes, Convert(std::move(bytes), known, source));
  }
  if (absl::StrContains(bytes, '\0')) {
    return Invalid(source,
                   " is not text; if it is a spreadsheet or an archive, save it as CSV, or have "
                   "--data-command convert it");
  }
  if (absl::StartsWith(bytes, "\ufeff")) bytes.erase(0, 3);
  if (IsUtf8(bytes)) return Composed(std::move(bytes));
  if (const size_t line = FindMixedLine(bytes); line > 0) {
    return Invalid(source, " line ", line, " is not UTF-8, though other lines are");
  }
  WarnOfGuessedEncoding(source);
  return Convert(std::move(bytes), "WINDOWS-1252", source);
}

}  // namespace flexaladin
