#include "common/expression/constants.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <set>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {

absl::StatusOr<double> ConstantNumber(const Syntax& syntax, Source source) {
  if (syntax.kind == Syntax::Kind::kNumber) return syntax.number;
  if (syntax.kind == Syntax::Kind::kKeyword && syntax.text == "Inf") return INFINITY;
  if (syntax.kind != Syntax::Kind::kOperator || syntax.arguments.size() != 1 || syntax.text == "!")
    return source.ErrorAt(syntax.position, "expected a number");
  ASSIGN_OR_RETURN(const double number, ConstantNumber(syntax.arguments[0], source));
  return syntax.text == "-" ? -number : number;
}

absl::StatusOr<bool> ConstantTruth(const Syntax& syntax, Source source) {
  const std::optional<bool> truth = ParseTruth(syntax.text);
  if (!truth) return source.ErrorAt(syntax.position, "expected TRUE or FALSE");
  return *truth;
}

absl::StatusOr<double> ConstantTimeUnit(const Syntax& syntax, Source source) {
  constexpr auto kUnits = std::to_array<std::pair<absl::string_view, double>>(
      {{"secs", 1}, {"mins", 60}, {"hours", 3600}, {"days", 86400}, {"weeks", 604800}});
  for (const auto& [name, seconds] : kUnits) {
    // R completes a unit from its first letters.
    if (syntax.kind == Syntax::Kind::kText && !syntax.text.empty() &&
        absl::StartsWith(name, syntax.text))
      return seconds;
  }
  return source.ErrorAt(syntax.position, R"(expected "secs", "mins", "hours", "days" or "weeks")");
}

absl::StatusOr<std::vector<Syntax>> ListItems(const Syntax& syntax, Source source) {
  constexpr int kMostItems = 2'000;
  const auto too_many = [&] {
    return source.ErrorAt(syntax.position,
                          absl::StrCat("a list may have at most ", kMostItems, " items"));
  };
  std::vector<Syntax> items;
  if (syntax.IsCall("c")) {
    for (const Syntax& argument : syntax.arguments) {
      ASSIGN_OR_RETURN(const std::vector<Syntax> more, ListItems(argument, source));
      items.insert(items.end(), more.begin(), more.end());
      if (std::ssize(items) > kMostItems) return too_many();
    }
    if (items.empty()) return source.ErrorAt(syntax.position, "this list is empty");
  } else if (syntax.kind == Syntax::Kind::kOperator && syntax.text == ":") {
    ASSIGN_OR_RETURN(const double from, ConstantNumber(syntax.arguments[0], source));
    ASSIGN_OR_RETURN(const double to, ConstantNumber(syntax.arguments[1], source));
    if (!(std::abs(to - from) < kMostItems)) return too_many();
    for (int k = 0; k <= std::abs(to - from); ++k) {
      items.push_back({.kind = Syntax::Kind::kNumber,
                       .number = to < from ? from - k : from + k,
                       .position = syntax.position});
    }
  } else {
    items.push_back(syntax);
  }
  return items;
}

absl::StatusOr<std::vector<double>> DistinctNumbers(const Syntax& syntax, Source source) {
  ASSIGN_OR_RETURN(const std::vector<Syntax> items, ListItems(syntax, source));
  std::set<double> numbers;
  for (const Syntax& item : items) {
    ASSIGN_OR_RETURN(const double number, ConstantNumber(item, source));
    if (!numbers.insert(number).second)
      return source.ErrorAt(item.position, "this number is in the list twice");
  }
  return std::vector(numbers.begin(), numbers.end());
}

absl::StatusOr<std::vector<std::string>> ConstantLabels(const Syntax& syntax, Source source) {
  ASSIGN_OR_RETURN(const std::vector<Syntax> items, ListItems(syntax, source));
  std::vector<std::string> labels;
  for (const Syntax& item : items) {
    const absl::StatusOr<double> number = ConstantNumber(item, source);
    const bool truth = item.kind == Syntax::Kind::kKeyword && ParseTruth(item.text);
    if (!number.ok() && !truth && item.kind != Syntax::Kind::kText)
      return source.ErrorAt(item.position, "expected quoted text or a number");
    labels.push_back(number.ok() ? Spell(Value::Number(*number)) : item.text);
  }
  return labels;
}

std::vector<std::string> IntervalLabels(const Operation& cut, int digits) {
  constexpr int kMostDigits = 17;
  std::vector<std::string> ends;
  do {
    ends.clear();
    for (const double each : cut.breaks) {
      ends.push_back(std::isinf(each) ? Spell(Value::Number(each))
                                      : absl::StrFormat("%.*g", digits, each + 0.0));
    }
  } while (std::ranges::adjacent_find(ends) != ends.end() && ++digits <= kMostDigits);

  std::vector<std::string> labels;
  for (size_t k = 1; k < ends.size(); ++k) {
    const bool left = !cut.closed_right || (cut.includes_end && k == 1);
    const bool right = cut.closed_right || (cut.includes_end && k + 1 == ends.size());
    labels.push_back(absl::StrCat(left ? "[" : "(", ends[k - 1], ",", ends[k], right ? "]" : ")"));
  }
  return labels;
}

}  // namespace flexaladin
