#include "server/problem/levels.h"

#include <algorithm>
#include <cmath>
#include <optional>

#include "absl/strings/str_format.h"
#include "common/util/text.h"

namespace flexaladin {
namespace {

// R's as.character: at most 15 significant digits, in fixed notation unless that is longer.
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

}  // namespace

std::vector<PooledLevel> PoolLevels(const std::map<std::string, uint64_t>& rows_by_spelling) {
  std::vector<PooledLevel> texts;
  std::multimap<double, const PooledLevel*> numbers;
  texts.reserve(rows_by_spelling.size());
  for (const auto& [spelling, rows] : rows_by_spelling) {
    texts.push_back({spelling, {spelling}, rows});
    const std::optional<double> number = ParseNumber(spelling);
    if (number && std::isfinite(*number)) numbers.emplace(*number, &texts.back());
  }
  if (numbers.size() < texts.size()) return texts;

  std::vector<PooledLevel> levels;
  for (const auto& [number, text] : numbers) {
    const std::string name = NumberName(number);
    if (levels.empty() || levels.back().name != name) levels.push_back({.name = name});
    levels.back().spellings.push_back(text->name);
    levels.back().rows += text->rows;
  }
  return levels;
}

}  // namespace flexaladin
