#include "server/problem/levels.h"

#include <algorithm>
#include <cmath>
#include <optional>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/strip.h"
#include "common/util/names.h"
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

std::vector<PooledLevel> MergeTruths(const std::vector<PooledLevel>& texts) {
  // T and F are letters like any other, unless the column holds nothing but truths.
  const bool letters = std::ranges::all_of(
      texts, [](const PooledLevel& level) { return ParseTruth(level.name).has_value(); });
  const auto key = [&](const std::string& spelling) -> std::string {
    const std::optional<bool> truth = ParseTruth(spelling);
    if (!truth || (spelling.size() == 1 && !letters)) return spelling;
    return *truth ? "TRUE" : "FALSE";
  };
  std::vector<PooledLevel> levels = MergeLevels(texts, key);
  const bool merged = levels.size() < texts.size();
  for (PooledLevel& level : levels) {
    if (merged) level.name = key(level.name);
  }
  std::ranges::sort(
      levels, {}, [&](const PooledLevel& level) { return letters ? key(level.name) : level.name; });
  return levels;
}

std::string Likeness(absl::string_view level) {
  absl::ConsumeSuffix(&level, ".");
  return absl::StrReplaceAll(LowerCase(level), {{" ", ""}, {"\t", ""}, {"\u00a0", ""}});
}

// Programs write 2 as 2.0 or +2 without meaning anything by it. Other zeros may belong to a code.
absl::string_view WithoutDecoration(absl::string_view number) {
  absl::ConsumePrefix(&number, "+");
  absl::ConsumeSuffix(&number, ".0");
  return number;
}

}  // namespace

std::vector<PooledLevel> MergeLevels(const std::vector<PooledLevel>& levels,
                                     const std::function<std::string(const std::string&)>& key) {
  std::vector<PooledLevel> merged;
  std::map<std::string, size_t> places;
  for (const PooledLevel& level : levels) {
    const auto [place, is_new] = places.emplace(key(level.name), merged.size());
    if (is_new) merged.push_back({.name = level.name});
    PooledLevel& into = merged[place->second];
    into.spellings.insert(into.spellings.end(), level.spellings.begin(), level.spellings.end());
    into.rows += level.rows;
  }
  return merged;
}

std::vector<std::string> WarnOfLevels(const v1::Design::Column& column) {
  const std::string of_column = " of column " + Quoted(column.variable().column());
  std::vector<std::string> warnings;
  std::vector<std::string> merged;
  std::map<std::string, std::string> first_like;
  for (const v1::Design::Level& level : column.levels()) {
    const auto [first, is_new] = first_like.emplace(Likeness(level.name()), level.name());
    if (!is_new) {
      warnings.push_back(
          absl::StrCat("the levels ", Quoted(first->second), " and ", Quoted(level.name()),
                       of_column, " differ only in case, spaces or a last dot, but count as two"));
    }
    const auto& spellings = level.spellings();
    const auto differing =
        std::ranges::adjacent_find(spellings, std::not_equal_to(), WithoutDecoration);
    if (differing != spellings.end() && ParseNumber(level.name()))
      merged.push_back(absl::StrCat(Quoted(differing[0]), " and ", Quoted(differing[1])));
  }
  if (!merged.empty()) {
    warnings.push_back(absl::StrCat("these codes", of_column, " are the same number, and count as ",
                                    "one level: ", ListSome(merged)));
  }
  return warnings;
}

std::vector<PooledLevel> PoolLevels(const std::map<std::string, uint64_t>& rows_by_spelling) {
  std::vector<PooledLevel> texts;
  std::multimap<double, const PooledLevel*> numbers;
  texts.reserve(rows_by_spelling.size());
  for (const auto& [spelling, rows] : rows_by_spelling) {
    texts.push_back({spelling, {spelling}, rows});
    const std::optional<double> number = ParseNumber(spelling);
    if (number && std::isfinite(*number)) numbers.emplace(*number, &texts.back());
  }
  if (numbers.size() < texts.size()) return MergeTruths(texts);

  std::vector<PooledLevel> levels;
  levels.reserve(numbers.size());
  for (const auto& [number, text] : numbers)
    levels.push_back({NumberName(number), text->spellings, text->rows});
  return MergeLevels(levels, std::identity());
}

}  // namespace flexaladin
