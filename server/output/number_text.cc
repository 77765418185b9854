#include "server/output/number_text.h"

#include <algorithm>
#include <cmath>
#include <map>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"

namespace flexaladin::server {
namespace {

constexpr int kMostDecimals = 8;

// A cell's numbers, each cut at its point, and the text around them.
struct NumberParts {
  std::vector<std::string> texts = {""};
  std::vector<std::pair<std::string, std::string>> numbers;
};

NumberParts NumberPartsOf(const std::string& cell) {
  NumberParts parts;
  for (size_t at = 0; at < cell.size();) {
    const size_t digits = at + (cell[at] == '-' || cell[at] == '<' ? 1 : 0);
    if (!absl::ascii_isdigit(cell[digits])) {
      parts.texts.back() += cell[at++];
      continue;
    }
    const size_t point = std::min(cell.find_first_not_of("0123456789", digits), cell.size());
    const size_t end =
        cell[point] == '.'
            ? std::min(cell.find_first_not_of("0123456789e+-", point + 1), cell.size())
            : point;
    parts.numbers.emplace_back(cell.substr(at, point - at), cell.substr(point, end - point));
    parts.texts.emplace_back();
    at = end;
  }
  return parts;
}

std::string FigureSpaces(size_t count) {
  std::string spaces;
  while (count-- > 0) spaces += "\u2007";
  return spaces;
}

}  // namespace

int DecimalsFor(double estimate, double low, double high) {
  const auto for_size = [](double size) {
    return size > 0 && std::isfinite(size) ? std::ceil(-std::log10(size)) : 0;
  };
  const double size = std::max(std::abs(estimate), std::min(high - low, 1.0));
  const double margin = std::min(estimate - low, high - estimate);
  return static_cast<int>(
      std::clamp<double>(std::max(for_size(size / (size < 1 ? 10 : 100)), for_size(margin / 2)), 0,
                         kMostDecimals + 1));
}

std::string Fixed(double value, int decimals) {
  if (decimals > kMostDecimals || !(std::abs(value) < 1e9))
    return absl::StrFormat("%#.*g", std::abs(value) < 1e-3 || std::abs(value) > 1e3 ? 4 : 13,
                           value);
  const std::string text = absl::StrFormat("%.*f", decimals, value);
  return text.find_first_not_of("-0.") == std::string::npos && text[0] == '-' ? text.substr(1)
                                                                              : text;
}

std::string WithInterval(double estimate, double low, double high) {
  const int decimals = DecimalsFor(estimate, low, high);
  return absl::StrCat(Fixed(estimate, decimals), " (", Fixed(low, decimals), " to ",
                      Fixed(high, decimals), ")");
}

std::string PaperPValue(double p) {
  return p < 0.001 ? "<0.001" : Fixed(p, p < 0.01 || std::abs(p - 0.05) < 0.005 ? 3 : 2);
}

TextTable AlignDecimals(TextTable table) {
  for (size_t column = 1; !table.empty() && column < table[0].size(); ++column) {
    // By the text around the numbers: the longest whole part and fraction of each.
    std::map<std::vector<std::string>, std::vector<std::pair<size_t, size_t>>> widths;
    std::vector<NumberParts> cells(table.size());
    for (size_t row = 1; row < table.size(); ++row) {
      const NumberParts& cell = cells[row] = NumberPartsOf(table[row][column]);
      auto& longest = widths[cell.texts];
      longest.resize(cell.numbers.size());
      for (size_t k = 0; k < longest.size(); ++k)
        longest[k] = {std::max(longest[k].first, cell.numbers[k].first.size()),
                      std::max(longest[k].second, cell.numbers[k].second.size())};
    }
    for (size_t row = 1; row < table.size(); ++row) {
      const NumberParts& cell = cells[row];
      std::string padding;
      std::string text;
      for (size_t k = 0; k < cell.numbers.size(); ++k) {
        const auto& [whole, fraction] = cell.numbers[k];
        const auto [before, after] = widths.at(cell.texts)[k];
        // A point is narrower than a digit, and has a space of its own width.
        const bool lacks_point = fraction.empty() && after > 0;
        const std::string& lead = cell.texts[k];
        // The padding goes outside the brackets, and after a comma.
        const size_t outside =
            lead.ends_with('(') || lead.ends_with('[') ? lead.size() - 1 : lead.size();
        absl::StrAppend(&text, lead.substr(0, outside), padding,
                        FigureSpaces(before - whole.size()), lead.substr(outside), whole, fraction);
        padding = (lacks_point ? "\u2008" : "") +
                  FigureSpaces(after - fraction.size() - size_t{lacks_point});
      }
      table[row][column] = absl::StrCat(text, cell.texts.back(), padding);
    }
  }
  return table;
}

}  // namespace flexaladin::server
