#include "server/problem/levels.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/strip.h"
#include "common/job/variable.h"
#include "common/util/names.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::server {
namespace {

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

// Programs write 2 as 2.0 or +2 without meaning anything by it. Other zeros may belong to a code.
absl::string_view WithoutDecoration(absl::string_view number) {
  absl::ConsumePrefix(&number, "+");
  absl::ConsumeSuffix(&number, ".0");
  return number;
}

}  // namespace

std::string Likeness(absl::string_view level) {
  absl::ConsumeSuffix(&level, ".");
  return absl::StrReplaceAll(LowerCase(level), {{" ", ""}, {"\t", ""}, {"\u00a0", ""}});
}

std::vector<PooledLevel> LevelsAsSpelt(const std::map<std::string, uint64_t>& rows_by_spelling) {
  std::vector<PooledLevel> levels;
  levels.reserve(rows_by_spelling.size());
  for (const auto& [spelling, rows] : rows_by_spelling)
    levels.push_back({spelling, {spelling}, rows});
  return levels;
}

std::vector<PooledLevel> MergeLevels(const std::vector<PooledLevel>& levels,
                                     const std::function<std::string(const std::string&)>& key) {
  std::vector<PooledLevel> merged;
  std::map<std::string, size_t> places;
  for (const PooledLevel& level : levels) {
    const auto [place, is_new] = places.emplace(key(level.name), merged.size());
    if (is_new) merged.push_back({.name = level.name});
    PooledLevel& into = merged[place->second];
    into.spellings.insert(into.spellings.end(), level.spellings.begin(), level.spellings.end());
    into.codes.insert(into.codes.end(), level.codes.begin(), level.codes.end());
    into.rows += level.rows;
  }
  return merged;
}

bool HasGivenOrder(const v1::Variable& variable) {
  const Operation root = RootOf(variable);
  return !root.labels.empty() || root.reference || root.reference_place > 0;
}

absl::StatusOr<std::optional<std::string>> PutInGivenOrder(const v1::Variable& variable,
                                                           bool rows_chosen,
                                                           std::vector<PooledLevel>* levels) {
  if (!HasGivenOrder(variable) || levels->empty()) return std::nullopt;
  ASSIGN_OR_RETURN(const Expression expression, ExpressionOf(variable));
  const Operation& root = expression.root;
  std::ranges::stable_sort(*levels, {}, [&](const PooledLevel& level) {
    return std::ranges::find(root.labels, level.spellings[0]) - root.labels.begin();
  });
  if (!root.reference && root.reference_place == 0) return std::nullopt;

  // A place counts the given labels, also those that no row has.
  const auto place = static_cast<size_t>(root.reference_place - 1);
  std::optional<std::string> name = root.reference;
  if (!name && root.labels.empty() && place < levels->size()) name = (*levels)[place].name;
  if (!name && place < root.labels.size()) name = root.labels[place];
  std::vector<std::string> names;
  const auto is_named = [&](const PooledLevel& level) {
    return level.name == name || std::ranges::count(level.spellings, name) > 0;
  };
  const bool by_code = std::ranges::none_of(*levels, is_named);
  for (auto level = levels->begin(); level != levels->end(); ++level) {
    names.push_back(level->name);
    if (by_code ? std::ranges::count(level->codes, name) == 0 : !is_named(*level)) continue;
    std::rotate(levels->begin(), level, level + 1);
    return std::nullopt;
  }
  if (name && (root.labels.empty() ? rows_chosen : std::ranges::count(root.labels, *name) > 0)) {
    return absl::StrCat(Quoted(variable.column()), ": no used row has the level ", Quoted(*name),
                        ", so the reference is ", Quoted(names[0]));
  }
  return Failed(Quoted(variable.column()), ": no used row has that level; they have ",
                ListQuoted(names));
}

std::vector<std::string> WarnOfLevels(const v1::Design::Column& column) {
  const std::string of_column = " of column " + Quoted(column.variable().column());
  std::vector<std::string> warnings;
  std::vector<std::string> merged;
  std::map<std::string, std::string> first_like;
  std::map<absl::string_view, absl::string_view> first_unpadded;
  for (const v1::Design::Level& level : column.levels()) {
    const auto [first, is_new] = first_like.emplace(Likeness(level.name()), level.name());
    if (!is_new) {
      warnings.push_back(
          absl::StrCat("the levels ", Quoted(first->second), " and ", Quoted(level.name()),
                       of_column, " differ only in case, spaces or a last dot, but count as two"));
    }
    if (ParseNumber(level.name())) {
      absl::string_view digits = WithoutDecoration(level.name());
      digits.remove_prefix(std::min(digits.find_first_not_of('0'), digits.size()));
      if (const auto [padded, is_first] = first_unpadded.emplace(digits, level.name()); !is_first) {
        warnings.push_back(absl::StrCat("the levels ", Quoted(padded->second), " and ",
                                        Quoted(level.name()), of_column,
                                        " are text, and count as two"));
      }
    }
    const auto& spellings = level.spellings();
    const auto differing =
        std::ranges::adjacent_find(spellings, std::not_equal_to(), WithoutDecoration);
    if (differing != spellings.end() && ParseNumber(level.name()) && level.codes().empty())
      merged.push_back(absl::StrCat(Quoted(differing[0]), " and ", Quoted(differing[1])));
  }
  if (!merged.empty()) {
    warnings.push_back(absl::StrCat("these codes", of_column, " are the same number, and count as ",
                                    "one level: ", ListSome(merged)));
  }
  return warnings;
}

std::vector<PooledLevel> PoolLevels(const std::map<std::string, uint64_t>& rows_by_spelling) {
  const std::vector<PooledLevel> texts = LevelsAsSpelt(rows_by_spelling);
  std::multimap<double, const PooledLevel*> numbers;
  for (const PooledLevel& text : texts) {
    const std::optional<double> number = ParseNumber(text.name);
    if (number && std::isfinite(*number)) numbers.emplace(*number, &text);
  }
  if (numbers.size() < texts.size()) return MergeTruths(texts);

  std::vector<PooledLevel> levels;
  levels.reserve(numbers.size());
  for (const auto& [number, text] : numbers)
    levels.push_back({NumberName(number), text->spellings, text->rows});
  return MergeLevels(levels, std::identity());
}

std::vector<PooledLevel> PoolLevelsOf(const v1::Variable& variable, v1::ValueType type,
                                      const std::map<std::string, uint64_t>& rows_by_spelling) {
  const Operation root = RootOf(variable);
  if (type == v1::VALUE_TYPE_TEXT || !root.labels.empty()) return LevelsAsSpelt(rows_by_spelling);
  std::vector<PooledLevel> levels = PoolLevels(rows_by_spelling);
  // as.character() of numbers is text, so "10" comes before "2".
  if (root.code == Operation::Code::kText) std::ranges::sort(levels, {}, &PooledLevel::name);
  return levels;
}

}  // namespace flexaladin::server
