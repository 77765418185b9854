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
#include "common/expression/dates.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {

namespace {

// The days since 1970 of as.Date("2020-01-31").
absl::StatusOr<double> ConstantDays(const Syntax& syntax, Source source) {
  const bool quoted = syntax.IsCall("as.Date") && syntax.arguments.size() == 1 &&
                      syntax.arguments[0].kind == Syntax::Kind::kText;
  const std::optional<double> days = quoted ? ParseDate(syntax.arguments[0].text) : std::nullopt;
  if (!days) return source.ErrorAt(syntax.position, R"(expected dates such as "2020-01-31")");
  return *days;
}

// The first number of a sequence, its step, and how many steps follow.
struct Sequence {
  double from = 0;
  double by = 0;
  double steps = 0;
};

// Of from:to, or of seq(from, to, by, length.out).
absl::StatusOr<Sequence> SequenceOf(const Syntax& syntax, Source source) {
  ASSIGN_OR_RETURN(const std::vector<const Syntax*> given,
                   MatchArguments(syntax, {"from", "to", "by", "length.out"}, 1, source));
  std::array<std::optional<double>, 4> numbers;
  for (size_t k = 0; k < given.size(); ++k) {
    if (given[k] == nullptr) continue;
    ASSIGN_OR_RETURN(numbers[k], ConstantNumber(*given[k], source));
  }
  const auto [from, to, by, length] = numbers;
  if (length && *length >= 2 && to.has_value() != by.has_value()) {
    const double steps = std::ceil(*length) - 1;
    return Sequence{*from, by ? *by : (*to - *from) / steps, steps};
  }
  if (!to || length) return source.ErrorAt(syntax.position, "expected seq(from, to, by)");
  // R's allowance for a last step that rounding cuts short.
  constexpr double kFuzz = 1e-10;
  const double step = by.value_or(*to < *from ? -1 : 1);
  const double steps = std::floor((*to - *from) / step + kFuzz);
  if (steps < 0) return source.ErrorAt(syntax.position, "these steps lead away from the end");
  return Sequence{*from, step, steps};
}

// A list's items as `read` gives them, in ascending order. `if_twice` is the error for a repeat.
absl::StatusOr<std::vector<double>> DistinctItems(const Syntax& syntax, Source source,
                                                  absl::StatusOr<double> (*read)(const Syntax&,
                                                                                 Source),
                                                  const char* if_twice) {
  ASSIGN_OR_RETURN(const std::vector<Syntax> items, ListItems(syntax, source));
  std::set<double> numbers;
  for (const Syntax& item : items) {
    ASSIGN_OR_RETURN(const double number, read(item, source));
    if (!numbers.insert(number).second) return source.ErrorAt(item.position, if_twice);
  }
  return std::vector(numbers.begin(), numbers.end());
}

}  // namespace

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
  } else if (syntax.IsCall("seq") ||
             (syntax.kind == Syntax::Kind::kOperator && syntax.text == ":")) {
    ASSIGN_OR_RETURN(const Sequence sequence, SequenceOf(syntax, source));
    if (!(sequence.steps < kMostItems && std::isfinite(sequence.from + sequence.by)))
      return too_many();
    for (int k = 0; k <= sequence.steps; ++k) {
      items.push_back({.kind = Syntax::Kind::kNumber,
                       .number = sequence.from + k * sequence.by,
                       .position = syntax.position});
    }
  } else if ((syntax.IsCall("as.Date") || syntax.IsCall("as.POSIXct")) &&
             !syntax.arguments.empty() && syntax.arguments[0].IsCall("c")) {
    ASSIGN_OR_RETURN(std::vector<Syntax> texts, ListItems(syntax.arguments[0], source));
    Syntax call = syntax;
    for (Syntax& text : texts) {
      call.arguments[0] = std::move(text);
      items.push_back(call);
    }
  } else {
    items.push_back(syntax);
  }
  return items;
}

absl::StatusOr<std::vector<double>> DistinctNumbers(const Syntax& syntax, Source source) {
  return DistinctItems(syntax, source, ConstantNumber, "this number is in the list twice");
}

bool IsListOfDates(const Syntax& syntax) {
  return syntax.IsCall("as.Date") ||
         (syntax.IsCall("c") && !syntax.arguments.empty() && IsListOfDates(syntax.arguments[0]));
}

absl::StatusOr<std::vector<double>> DistinctDates(const Syntax& syntax, Source source) {
  return DistinctItems(syntax, source, ConstantDays, "a date is in the list twice");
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

std::vector<std::string> PeriodLabels(const Operation& cut) {
  std::vector<std::string> labels;
  for (size_t k = 0; k + 1 < cut.breaks.size(); ++k)
    labels.push_back(Spell({Value::Kind::kDate, cut.breaks[k] * kSecondsInDay}));
  return labels;
}

}  // namespace flexaladin
