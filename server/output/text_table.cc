#include "server/output/text_table.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "common/util/text.h"

namespace flexaladin::server {
namespace {

size_t Characters(const std::string& utf8) {
  return std::ranges::count_if(utf8, [](char byte) { return (byte & 0xc0) != 0x80; });
}

}  // namespace

std::string FormatTable(TextTable table) {
  std::vector<size_t> widths(table.front().size());
  for (std::vector<std::string>& row : table) {
    for (size_t j = 0; j < row.size(); ++j) {
      row[j] = Printable(row[j]);
      widths[j] = std::max(widths[j], Characters(row[j]));
    }
  }
  std::string text;
  for (const std::vector<std::string>& row : table) {
    for (size_t j = 0; j < row.size(); ++j) {
      const std::string padding(widths[j] - Characters(row[j]), ' ');
      text += j == 0 ? row[j] + padding : absl::StrCat("  ", padding, row[j]);
    }
    text += '\n';
  }
  return text;
}

}  // namespace flexaladin::server
