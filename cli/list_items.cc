#include "cli/list_items.h"

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/strip.h"
#include "common/util/text.h"

namespace flexaladin::cli {

std::vector<std::string> WithoutListBrackets(const std::vector<std::string>& values) {
  std::vector<std::string> items;
  for (const std::string& value : values) {
    absl::string_view inner = value;
    const bool list = absl::ConsumePrefix(&inner, "[") && absl::ConsumeSuffix(&inner, "]") &&
                      inner.find_first_of("[]") == absl::string_view::npos &&
                      (inner.empty() || absl::StrContains(inner, ',') || ParseNumber(inner));
    if (!list) {
      items.push_back(value);
      continue;
    }
    for (const absl::string_view item : SplitOutsideQuotes(inner, ',')) {
      if (!item.empty()) items.emplace_back(item);
    }
  }
  return items;
}

std::vector<absl::string_view> SplitOutsideQuotes(absl::string_view text, char separator) {
  std::vector<absl::string_view> items;
  size_t start = 0;
  bool may_open = true;
  for (size_t k = 0; k < text.size(); ++k) {
    if (text[k] == '"' && may_open && text.find('"', k + 1) != absl::string_view::npos)
      k = text.find('"', k + 1);
    if (text[k] == separator) {
      items.push_back(text.substr(start, k - start));
      start = k + 1;
    }
    may_open = text[k] == ',' || text[k] == '=' || (may_open && text[k] == ' ');
  }
  items.push_back(text.substr(start));
  return items;
}

absl::string_view UnquotedItem(absl::string_view item) {
  item = absl::StripAsciiWhitespace(item);
  const bool quoted = item.size() >= 2 && item.front() == '"' && item.back() == '"';
  return quoted ? item.substr(1, item.size() - 2) : item;
}

}  // namespace flexaladin::cli
