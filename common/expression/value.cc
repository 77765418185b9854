#include "common/expression/value.h"

#include <algorithm>
#include <cmath>
#include <optional>

#include "common/expression/dates.h"
#include "common/util/text.h"

namespace flexaladin {

namespace {

using ValueKind = Value::Kind;

template <typename T>
Value OrderOf(const T& left, const T& right) {
  return Value::Number(left < right ? -1 : (right < left ? 1 : 0));
}

Value OrderOfNumbers(const Value& first, const Value& second) {
  if (first.faulty() || second.faulty()) return first.faulty() ? first : second;
  if (std::isnan(first.number) || std::isnan(second.number)) return {};
  return OrderOf(first.number, second.number);
}

// R reads a column of numbers, or of truths, as such, and so forgets how the file spelt them.
bool IsSpeltAs(const Value& value, absl::string_view text) {
  if (!value.has_text()) return Spell(value) == text;
  if (value.text == text) return true;
  if (value.kind == ValueKind::kText) return false;
  if (!std::isnan(value.number))
    return ParseNumber(text) == value.number && NumberName(value.number) == text;
  return (text == "TRUE" || text == "FALSE") && ParseTruth(value.text) == ParseTruth(text);
}

// A cell that is no number, or text.
bool IsWord(const Value& value) {
  return value.kind == ValueKind::kText ||
         (value.kind == ValueKind::kCell && std::isnan(value.number));
}

Value CompareWithLabel(const Value& coded, absl::string_view text, bool ordered) {
  if (coded.shown() == text) return Value::Number(0);
  if (!ordered && coded.text != text) return Value::Number(1);
  const auto found = std::ranges::find(*coded.labels, text, &ValueLabels::value_type::second);
  if (!ordered) return Value::Number(found == coded.labels->end() ? 0 : 1);
  const absl::string_view code = found == coded.labels->end() ? text : found->first;
  if (coded.kind == ValueKind::kText) return OrderOf(coded.text, code);
  const std::optional<double> number = ParseNumber(code);
  return number ? OrderOfNumbers(coded, Value::Number(*number))
                : coded.AsFault(ValueKind::kNotLabel);
}

// As text, a date that is written in another way would be put in order without an error.
bool AreComparedAsTimes(const Value& left, const Value& right, bool ordered) {
  if (left.has_date() || right.has_date()) return true;
  // A time of day is also its seconds.
  if (left.is_time() || right.is_time()) return IsWord(left) || IsWord(right);
  if (!left.has_text() || !right.has_text()) return false;
  const bool cells = left.kind == ValueKind::kCell || right.kind == ValueKind::kCell;
  if (!ordered) return cells && IsOrSpellsTime(left) && IsOrSpellsTime(right);
  return (left.name >= 0 || right.name >= 0) && (IsOrSpellsTime(left) || IsOrSpellsTime(right));
}

Value CompareTimes(const Value& left, const Value& right) {
  // As in R, text is read as a date beside a date.
  const auto beside = [](const Value& other, const Value& value) {
    return other.kind == ValueKind::kDate && value.has_text() ? AsDate(value) : AsTime(value);
  };
  const Value first = beside(right, left);
  const Value second = beside(left, right);
  if (first.known() && second.known() && first.has_date() != second.has_date())
    return (first.has_date() ? second : first).AsFault(ValueKind::kNotDate);
  return OrderOfNumbers(first, second);
}

Value CompareAsText(const Value& left, const Value& right, bool ordered) {
  const Value& text = left.kind == ValueKind::kText ? left : right;
  const Value& other = left.kind == ValueKind::kText ? right : left;
  // R would put "9" above 10.
  if (ordered && text.name >= 0 && (other.kind != ValueKind::kText || other.name >= 0))
    return text.AsFault(ValueKind::kNotNumber);
  const bool equal = IsSpeltAs(other, text.text);
  if (equal || !ordered) return Value::Number(equal ? 0 : 1);
  return OrderOf(Spell(left), Spell(right));
}

// The seconds that a number counts in, beside this time or duration.
double UnitOf(const Value& value) {
  return value.kind == ValueKind::kDate ? kSecondsInDay : value.unit;
}

Value MovedBy(Value time, const Value& by, double sign) {
  if (time.has_date() && by.kind == ValueKind::kTimeOfDay) time.kind = ValueKind::kDateTime;
  const bool seconds = by.kind == ValueKind::kDuration || by.kind == ValueKind::kTimeOfDay;
  const Value amount = seconds ? by : AsNumber(by);
  if (amount.faulty()) return amount;
  time.number += sign * amount.number * (seconds ? 1 : UnitOf(time));
  time.text = {};
  return time;
}

}  // namespace

absl::string_view Value::shown() const {
  if (labels == nullptr) return text;
  const auto found = labels->find(text);
  return found == labels->end() ? text : found->second;
}

void Value::AddLabelTo(ValueLabels* seen) const {
  if (labels == nullptr) return;
  if (const auto found = labels->find(text); found != labels->end()) seen->insert(*found);
}

Value AsNumber(const Value& value) {
  if (!value.known()) return value;
  if (!IsWord(value)) return Value::Number(value.number / UnitOf(value));
  const std::optional<bool> truth =
      value.kind == ValueKind::kCell ? ParseTruth(value.text) : std::nullopt;
  return truth ? Value::Number(*truth ? 1 : 0) : value.AsFault(ValueKind::kNotNumber);
}

Value AsNumberOrDigits(const Value& value) {
  if (value.kind != ValueKind::kText) return AsNumber(value);
  const std::optional<double> number = ParseNumber(value.text);
  return number ? Value::Number(*number) : value.AsFault(ValueKind::kNotNumber);
}

Value AsTruth(const Value& value) {
  if (!value.known()) return value;
  const Value number = AsNumber(value);
  // Any other code, such as 2 for "no", would silently count as true.
  if (number.faulty() || value.is_time() ||
      (value.kind == ValueKind::kCell && number.number != 0 && number.number != 1)) {
    return value.AsFault(ValueKind::kNotTruth);
  }
  return std::isnan(number.number) ? Value() : Value::Truth(number.number != 0);
}

Value AsTime(const Value& value) {
  if (!value.known() || value.is_time()) return value;
  const std::optional<ParsedTime> time = IsWord(value) ? ParseTime(value.text) : std::nullopt;
  if (!time) return value.AsFault(ValueKind::kNotDate);
  const ValueKind with_clock = time->has_date ? ValueKind::kDateTime : ValueKind::kTimeOfDay;
  return {time->has_clock ? with_clock : ValueKind::kDate, time->seconds, value.text, value.name};
}

Value AsDate(const Value& value) {
  if (!value.known()) return value;
  const std::optional<double> days =
      value.has_date() ? std::floor(value.number / kSecondsInDay) : ParseDate(value.text);
  if (!days) return value.AsFault(ValueKind::kNotDate);
  return {ValueKind::kDate, *days * kSecondsInDay, value.text, value.name};
}

Value AsDateTime(const Value& value) {
  Value time = AsTime(value);
  if (time.kind == ValueKind::kTimeOfDay) return time.AsFault(ValueKind::kNotDate);
  if (time.known()) time.kind = ValueKind::kDateTime;
  return time;
}

std::string Spell(const Value& value) {
  if (value.has_text()) return std::string(value.shown());
  if (value.kind == ValueKind::kTruth) return value.number != 0 ? "TRUE" : "FALSE";
  if (value.kind == ValueKind::kTimeOfDay) return SpellClock(value.number);
  if (value.has_date()) {
    const double seconds = value.kind == ValueKind::kDate ? AsDate(value).number : value.number;
    if (std::optional<std::string> spelt = SpellDateTime(seconds)) return *std::move(spelt);
  }
  const double number = AsNumber(value).number;
  if (std::isfinite(number)) return NumberName(number);
  return std::isnan(number) ? "NaN" : (number > 0 ? "Inf" : "-Inf");
}

bool IsOrSpellsTime(const Value& value) {
  return value.is_time() || (IsWord(value) && ParseTime(value.text));
}

Value Add(const Value& left, const Value& right, double sign) {
  if (left.faulty() || right.faulty()) return left.faulty() ? left : right;
  if (left.missing() || right.missing()) return {};
  if (sign < 0 && IsOrSpellsTime(left) && IsOrSpellsTime(right)) {
    const Value later = AsTime(left);
    const Value earlier = AsTime(right);
    if (later.has_date() == earlier.has_date()) {
      return {.kind = ValueKind::kDuration,
              .number = later.number - earlier.number,
              .unit = later.has_date() ? kSecondsInDay : 1};
    }
  }
  // A cell that only spells a date takes no number: it may be a date-time's midnight, and the
  // number would then count in other units from row to row.
  if (left.has_date() && right.has_date()) return right.AsFault(ValueKind::kNotNumber);
  if (right.has_date() && sign < 0) return left.AsFault(ValueKind::kNotDate);
  if (right.has_date()) return MovedBy(right, left, 1);
  if (left.is_time() || left.kind == ValueKind::kDuration) return MovedBy(left, right, sign);
  const Value first = AsNumber(left);
  const Value second = AsNumber(right);
  if (first.faulty() || second.faulty()) return first.faulty() ? first : second;
  return Value::Number(first.number + sign * second.number);
}

Value Compare(const Value& left, const Value& right, bool ordered) {
  if (left.faulty() || right.faulty()) return left.faulty() ? left : right;
  if (left.missing() || right.missing()) return {};
  if (left.labels != nullptr && right.labels == nullptr && right.kind == ValueKind::kText)
    return CompareWithLabel(left, right.text, ordered);
  if (right.labels != nullptr && left.labels == nullptr && left.kind == ValueKind::kText) {
    const Value order = CompareWithLabel(right, left.text, ordered);
    return order.known() ? Value::Number(-order.number) : order;
  }
  if (AreComparedAsTimes(left, right, ordered)) return CompareTimes(left, right);
  if (left.kind == ValueKind::kText || right.kind == ValueKind::kText)
    return CompareAsText(left, right, ordered);
  if (!ordered && left.kind == ValueKind::kCell && right.kind == ValueKind::kCell &&
      (IsWord(left) || IsWord(right))) {
    return OrderOf(left.text, right.text);
  }
  if (left.kind == ValueKind::kDuration && right.kind == ValueKind::kDuration)
    return OrderOfNumbers(left, right);
  return OrderOfNumbers(AsNumber(left), AsNumber(right));
}

}  // namespace flexaladin
