#include "common/expression/value.h"

#include <cmath>
#include <cstdint>
#include <vector>

#include "absl/strings/numbers.h"
#include "absl/strings/str_split.h"
#include "absl/time/civil_time.h"
#include "common/util/text.h"

namespace flexaladin {

namespace {

constexpr absl::CivilDay kFirstDay(1970, 1, 1);

Value FaultAt(Value cell, Value::Kind fault) {
  cell.kind = fault;
  return cell;
}

template <typename T>
Value OrderOf(const T& left, const T& right) {
  return Value::Number(left < right ? -1 : (right < left ? 1 : 0));
}

// R reads a column of numbers, or of truths, as such, and so forgets how the file spelt them.
bool IsSpeltAs(const Value& value, absl::string_view text) {
  if (value.kind != Value::Kind::kCell) return Spell(value) == text;
  if (value.text == text) return true;
  if (!std::isnan(value.number))
    return ParseNumber(text) == value.number && NumberName(value.number) == text;
  return (text == "TRUE" || text == "FALSE") && ParseTruth(value.text) == ParseTruth(text);
}

}  // namespace

Value AsNumber(const Value& value) {
  if (!value.known()) return value;
  if (value.kind != Value::Kind::kCell || !std::isnan(value.number))
    return Value::Number(value.number);
  const std::optional<bool> truth = ParseTruth(value.text);
  return truth ? Value::Number(*truth ? 1 : 0) : FaultAt(value, Value::Kind::kNotNumber);
}

Value AsTruth(const Value& value) {
  if (!value.known()) return value;
  const Value number = AsNumber(value);
  // Any other code, such as 2 for "no", would silently count as true.
  if (value.kind == Value::Kind::kCell &&
      (number.faulty() || (number.number != 0 && number.number != 1))) {
    return FaultAt(value, Value::Kind::kNotTruth);
  }
  return std::isnan(number.number) ? Value() : Value::Truth(number.number != 0);
}

Value AsDate(const Value& value) {
  if (!value.known() || value.kind == Value::Kind::kDate) return value;
  const std::optional<double> days = ParseDate(value.text);
  return days ? Value{Value::Kind::kDate, *days} : FaultAt(value, Value::Kind::kNotDate);
}

std::optional<double> ParseDate(absl::string_view text) {
  const std::vector<absl::string_view> parts =
      absl::StrSplit(text.substr(0, text.find_first_of(" T")), absl::ByAnyChar("-/"));
  int year = 0;
  int month = 0;
  int day = 0;
  if (parts.size() != 3 || parts[0].size() != 4 || !absl::SimpleAtoi(parts[0], &year) ||
      !absl::SimpleAtoi(parts[1], &month) || !absl::SimpleAtoi(parts[2], &day)) {
    return std::nullopt;
  }
  const absl::CivilDay date(year, month, day);
  if (date.month() != month || date.day() != day) return std::nullopt;
  return static_cast<double>(date - kFirstDay);
}

std::string Spell(const Value& value) {
  constexpr double kMostDays = 1e7;
  if (value.kind == Value::Kind::kText || value.kind == Value::Kind::kCell)
    return std::string(value.text);
  if (value.kind == Value::Kind::kTruth) return value.number != 0 ? "TRUE" : "FALSE";
  if (value.kind == Value::Kind::kDate && std::abs(value.number) < kMostDays)
    return absl::FormatCivilTime(kFirstDay + static_cast<int64_t>(std::floor(value.number)));
  if (std::isfinite(value.number)) return NumberName(value.number);
  return std::isnan(value.number) ? "NaN" : (value.number > 0 ? "Inf" : "-Inf");
}

Value Compare(const Value& left, const Value& right, bool ordered) {
  if (left.faulty() || right.faulty()) return left.faulty() ? left : right;
  if (left.missing() || right.missing()) return {};
  const auto either = [&](Value::Kind kind) { return left.kind == kind || right.kind == kind; };
  // As text, a date that is written in another way would be put in order without an error.
  const auto is_date = [](const Value& value) {
    return (value.kind == Value::Kind::kText || std::isnan(value.number)) && ParseDate(value.text);
  };
  const bool dates = either(Value::Kind::kDate) ||
                     (ordered && either(Value::Kind::kCell) && !either(Value::Kind::kNumber) &&
                      !either(Value::Kind::kTruth) && (is_date(left) || is_date(right)));
  if (either(Value::Kind::kText) && !dates) {
    const bool equal =
        left.kind == Value::Kind::kText ? IsSpeltAs(right, left.text) : IsSpeltAs(left, right.text);
    if (equal || !ordered) return Value::Number(equal ? 0 : 1);
    return OrderOf(Spell(left), Spell(right));
  }
  if (!ordered && left.kind == Value::Kind::kCell && right.kind == Value::Kind::kCell &&
      (std::isnan(left.number) || std::isnan(right.number))) {
    return OrderOf(left.text, right.text);
  }
  const Value first = dates ? AsDate(left) : AsNumber(left);
  const Value second = dates ? AsDate(right) : AsNumber(right);
  if (first.faulty() || second.faulty()) return first.faulty() ? first : second;
  if (std::isnan(first.number) || std::isnan(second.number)) return {};
  return OrderOf(first.number, second.number);
}

}  // namespace flexaladin
