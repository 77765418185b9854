#include "common/util/names.h"

#include <algorithm>
#include <array>
#include <climits>
#include <clocale>
#include <cwchar>
#include <cwctype>

#include "absl/strings/ascii.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/strip.h"

namespace flexaladin {
namespace {

// Separators count only where they part two digits, as in Q1_1, or stand in a run beside one, as in
// REDCap's cb____1 for the code -1. There the key keeps their number.
std::string LooseKey(absl::string_view name) {
  // NumPy writes its header as a comment.
  absl::ConsumePrefix(&name, "#");
  const std::string text = absl::StrReplaceAll(
      LowerCase(name), {{"\t", " "}, {"\r", " "}, {"\n", " "}, {"\u00a0", " "}});
  std::string key;
  size_t separators = 0;
  char previous = 0;
  for (const char c : text) {
    if (c == ' ' || c == '_' || c == '.') {
      separators += c == ' ' && previous == ' ' ? 0 : 1;
    } else {
      const int digits =
          int{absl::ascii_isdigit(c)} + int{!key.empty() && absl::ascii_isdigit(key.back())};
      if (digits == 2 || (digits == 1 && separators > 1)) key.append(separators, '_');
      key += c;
      separators = 0;
    }
    previous = c;
  }
  return key;
}

}  // namespace

std::string LowerCase(absl::string_view text) {
  std::string ascii = absl::AsciiStrToLower(text);
  if (std::ranges::all_of(text, absl::ascii_isascii)) return ascii;
  static const locale_t utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
  if (utf8 == nullptr) return ascii;
  const locale_t before = uselocale(utf8);
  std::string lower;
  while (!text.empty()) {
    wchar_t letter = 0;
    std::mbstate_t state{};
    size_t length = std::mbrtowc(&letter, text.data(), text.size(), &state);
    if (length == 0 || length > text.size()) {
      lower += text[0];
      length = 1;
    } else {
      std::array<char, MB_LEN_MAX> bytes{};
      const size_t written =
          std::wcrtomb(bytes.data(), static_cast<wchar_t>(std::towlower(letter)), &state);
      if (written <= bytes.size()) lower.append(bytes.data(), written);
    }
    text.remove_prefix(length);
  }
  uselocale(before);
  return lower;
}

NameIndex::NameIndex(const std::vector<std::string>& names) {
  for (size_t k = 0; k < names.size(); ++k) {
    exact_[names[k]].push_back(k);
    loose_[LooseKey(names[k])].push_back(k);
  }
}

std::vector<size_t> NameIndex::Find(absl::string_view name) const {
  if (const auto found = exact_.find(std::string(name)); found != exact_.end())
    return found->second;
  const auto found = loose_.find(LooseKey(name));
  return found == loose_.end() ? std::vector<size_t>() : found->second;
}

}  // namespace flexaladin
