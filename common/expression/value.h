#pragma once

#include <optional>
#include <string>

#include "absl/strings/string_view.h"

namespace flexaladin {

// What an expression gives for one row. It borrows its text from the row or the expression.
struct Value {
  enum class Kind {
    kMissing,
    kTruth,
    kNumber,
    kDate,
    kText,
    // As a file has it. What it is used for decides whether it is a number, a truth or text.
    kCell,
    // A cell that was used as a number, a truth or a date, and is none.
    kNotNumber,
    kNotTruth,
    kNotDate,
  };

  static Value Truth(bool truth) { return {Kind::kTruth, truth ? 1.0 : 0.0}; }
  static Value Number(double number) { return {Kind::kNumber, number}; }
  static Value Text(absl::string_view text) { return {Kind::kText, 0, text}; }

  bool missing() const { return kind == Kind::kMissing; }
  bool faulty() const { return kind >= Kind::kNotNumber; }
  bool known() const { return !missing() && !faulty(); }

  Kind kind = Kind::kMissing;
  // 0 or 1 for a truth, and the days since 1970 for a date. NaN for a cell that is no number.
  double number = 0;
  absl::string_view text;
  // For a cell or a fault: the column, as an index into Expression::names; -1 if there is none.
  int name = -1;
};

// These keep a missing or faulty value as it is, and give a fault for a cell that does not suit.
// A cell that says TRUE or FALSE is 1 or 0, and one that says 1 or 0 is a truth.
Value AsNumber(const Value& value);
Value AsTruth(const Value& value);
Value AsDate(const Value& value);

// "2020-01-31", or with slashes; a time of day may follow.
std::optional<double> ParseDate(absl::string_view text);

// A known value as a level's name.
std::string Spell(const Value& value);

// -1, 0 or 1 as a number; or else missing, or a fault. With `ordered` false, only 0 has a meaning.
Value Compare(const Value& left, const Value& right, bool ordered);

}  // namespace flexaladin
