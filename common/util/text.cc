#include "common/util/text.h"

#include <fast_float/fast_float.h>
#include <google/protobuf/stubs/common.h>

#include <algorithm>
#include <array>
#include <charconv>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "common/net/protocol.h"
#include "common/util/status.h"

namespace flexaladin {
namespace {

// The bytes in the first character of `text`, or 0 if that is invalid or a control character.
size_t PrintablePrefix(absl::string_view text) {
  const auto lead = static_cast<unsigned char>(text[0]);
  if (lead < 0x80) return lead >= 0x20 && lead != 0x7f ? 1 : 0;
  const size_t length = lead >= 0xf0 ? 4 : (lead >= 0xe0 ? 3 : 2);
  if (text.size() < length || !IsUtf8(text.substr(0, length))) return 0;
  const bool c1_control = lead == 0xc2 && static_cast<unsigned char>(text[1]) < 0xa0;
  return c1_control ? 0 : length;
}

// The code point of a character that changes the direction of text or breaks its line, or else 0.
uint32_t LayoutControl(absl::string_view character) {
  if (character == "\xd8\x9c") return 0x061c;
  if (character.size() != 3 || character[0] != '\xe2') return 0;
  const uint32_t point = 0x2000U | (character[1] & 0x3fU) << 6 | (character[2] & 0x3fU);
  const bool controls = point == 0x200e || point == 0x200f ||
                        (point >= 0x2028 && point <= 0x202e) ||
                        (point >= 0x2066 && point <= 0x2069);
  return controls ? point : 0;
}

}  // namespace

bool IsAscii(absl::string_view text) {
  // Without an early exit, the compiler uses vector instructions.
  unsigned char bits = 0;
  for (const char c : text) bits |= c;
  return bits < 0x80;
}

bool IsUtf8(absl::string_view text) {
  // Protobuf's own test, since its verdict decides whether a message can be parsed.
  constexpr size_t kPiece = size_t{1} << 30;  // It counts in ints.
  if (text.size() <= kPiece)
    return google::protobuf::internal::IsStructurallyValidUTF8(text.data(),
                                                               static_cast<int>(text.size()));
  size_t cut = kPiece;
  while (cut > kPiece - 4 && (text[cut] & 0xc0) == 0x80) --cut;
  return IsUtf8(text.substr(0, cut)) && IsUtf8(text.substr(cut));
}

bool HasNoControls(absl::string_view text) {
  while (!text.empty() && PrintablePrefix(text) > 0) text.remove_prefix(PrintablePrefix(text));
  return text.empty();
}

std::string Printable(absl::string_view text) { return Abridged(text, std::string::npos); }

std::string Abridged(absl::string_view text, size_t max_bytes) {
  std::string shown;
  while (!text.empty() && shown.size() < max_bytes) {
    const size_t length = PrintablePrefix(text);
    if (length == 0) {
      absl::StrAppendFormat(&shown, "\\x%02x", static_cast<unsigned char>(text[0]));
    } else if (const uint32_t control = LayoutControl(text.substr(0, length))) {
      absl::StrAppendFormat(&shown, "\\u%04x", control);
    } else {
      shown.append(text.data(), length);
    }
    text.remove_prefix(std::max<size_t>(length, 1));
  }
  return text.empty() ? shown : shown + "...";
}

std::string Quoted(absl::string_view text) { return absl::StrCat("'", Abridged(text, 100), "'"); }

std::string WithoutNumbers(absl::string_view text) {
  std::vector<std::string> words = absl::StrSplit(text, ' ');
  bool quoted = false;
  bool after_flag = false;
  for (std::string& word : words) {
    const size_t first = absl::StartsWith(word, "(") ? 1 : 0;
    const size_t last = word.find_last_not_of(",;:.)");
    quoted = quoted || word[first] == '\'';
    const bool is_number =
        absl::ascii_isdigit(word[first]) && word.find_first_not_of("0123456789.e+-%", first) > last;
    const bool hidden = is_number && !quoted && !after_flag;
    after_flag = absl::StartsWith(word, "--");
    quoted = quoted && (last == std::string::npos || word[last] != '\'');
    if (hidden) word = absl::StrCat(word.substr(0, first), "N", word.substr(last + 1));
  }
  return absl::StrJoin(words, " ");
}

std::string ListSome(const std::vector<std::string>& items, size_t most) {
  const size_t shown = std::min(items.size(), most);
  std::string list = absl::StrJoin(items.data(), items.data() + shown, ", ");
  if (shown < items.size()) absl::StrAppend(&list, " and ", items.size() - shown, " more");
  return list;
}

std::string ListQuoted(std::vector<std::string> names) {
  for (std::string& name : names) name = Quoted(name);
  return ListSome(names);
}

std::string Counted(uint64_t count, absl::string_view noun) {
  return absl::StrCat(count, " ", noun, count == 1 ? "" : "s");
}

std::string Brief(absl::Duration duration) {
  absl::Duration unit = absl::Microseconds(1);
  while (unit < absl::Seconds(1) && duration >= 1000 * unit) unit *= 10;
  return absl::FormatDuration(absl::Trunc(duration, unit));
}

std::string BriefBytes(double bytes) {
  if (bytes < 1e3) return absl::StrFormat("%.0f B", bytes);
  if (bytes < 1e6) return absl::StrFormat("%.1f kB", bytes / 1e3);
  if (bytes < 1e9) return absl::StrFormat("%.1f MB", bytes / 1e6);
  return absl::StrFormat("%.1f GB", bytes / 1e9);
}

std::string Timestamp(absl::Time time) {
  return absl::FormatTime("%Y-%m-%dT%H:%M:%SZ", time, absl::UTCTimeZone());
}

std::string Exact(double number) {
  std::array<char, 32> text{};
  return {text.data(), std::to_chars(text.data(), text.data() + text.size(), number).ptr};
}

std::string NumberName(double number) {
  if (number == 0) return "0";
  std::string scientific = absl::StrFormat("%.14e", number);
  const size_t exponent_at = scientific.find('e');
  const int exponent = std::stoi(scientific.substr(exponent_at + 1));
  const size_t last_kept = scientific.find_last_not_of('0', exponent_at - 1);
  const auto decimals = static_cast<int>(last_kept - scientific.find('.'));
  scientific = absl::StrFormat("%.*e", decimals, number);
  std::string fixed = absl::StrFormat("%.*f", std::max(0, decimals - exponent), number);
  return fixed.size() <= scientific.size() ? fixed : scientific;
}

std::optional<double> ParseNumber(absl::string_view text) {
  if (absl::StartsWith(text, "+") && !absl::StartsWith(text, "+-")) text.remove_prefix(1);
  double number = 0;
  const char* const end = text.data() + text.size();
  const auto [stop, error] = fast_float::from_chars(text.data(), end, number);
  if (error == std::errc::invalid_argument || stop != end) return std::nullopt;
  return number;
}

std::optional<bool> ParseTruth(absl::string_view text) {
  if (absl::EqualsIgnoreCase(text, "true") || absl::EqualsIgnoreCase(text, "t")) return true;
  if (absl::EqualsIgnoreCase(text, "false") || absl::EqualsIgnoreCase(text, "f")) return false;
  return std::nullopt;
}

absl::Status CheckSiteName(absl::string_view name) {
  if (!name.empty() && name.size() <= kMaxNameBytes && HasNoControls(name)) {
    return absl::OkStatus();
  }
  return Invalid(Quoted(name), " cannot be a site's name, which must be 1 to ", kMaxNameBytes,
                 " bytes of UTF-8 with no control characters");
}

}  // namespace flexaladin
