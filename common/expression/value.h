#pragma once

#include <functional>
#include <map>
#include <string>

#include "absl/strings/string_view.h"

namespace flexaladin {

// The label of each code of a Stata, SPSS or SAS column, by the code's spelling in a cell.
using ValueLabels = std::map<std::string, std::string, std::less<>>;

// What an expression gives for one row. It borrows its text and labels from the table or the
// expression.
struct Value {
  enum class Kind {
    kMissing,
    kTruth,
    kNumber,
    kDate,
    kDateTime,
    kTimeOfDay,
    // The difference of two of those three.
    kDuration,
    kText,
    // A cell as a file has it. What it is used for decides whether it is a number, a truth, a date
    // or text.
    kCell,
    // The faults: a value was used as one of these, and is none.
    kNotNumber,
    kNotTruth,
    kNotDate,
    kNotDuration,
    kNotLabel,
  };

  static Value Truth(bool truth) { return {Kind::kTruth, truth ? 1.0 : 0.0}; }
  static Value Number(double number) { return {Kind::kNumber, number}; }
  static Value Text(absl::string_view text) { return {Kind::kText, 0, text}; }

  bool missing() const { return kind == Kind::kMissing; }
  bool faulty() const { return kind >= Kind::kNotNumber; }
  bool known() const { return !missing() && !faulty(); }
  bool has_date() const { return kind == Kind::kDate || kind == Kind::kDateTime; }
  bool is_time() const { return has_date() || kind == Kind::kTimeOfDay; }
  bool has_text() const { return kind == Kind::kText || kind == Kind::kCell; }

  Value AsFault(Kind fault) const { return {fault, number, text, name}; }

  // The label of its code, or else its text.
  absl::string_view shown() const;
  // Adds its code with its label, if it has one.
  void AddLabelTo(ValueLabels* seen) const;

  Kind kind = Kind::kMissing;
  // 0 or 1 for a truth, and seconds for a time or a duration. NaN for a cell that is no number.
  double number = 0;
  absl::string_view text;
  // The column that it comes from, as an index into Expression::names; -1 if there is none.
  int name = -1;
  // The column's labels; null unless the value is a code of a labelled column.
  const ValueLabels* labels = nullptr;
  // For a duration: the seconds that count as 1.
  double unit = 1;
};

// The conversions below keep a missing or faulty value as it is, and give a fault for one that does
// not suit.

// As in R, a date is its days since 1970, and any other time its seconds. A labelled value is its
// code. A cell that says TRUE or FALSE is 1 or 0. Text is no number, whatever digits it holds.
Value AsNumber(const Value& value);

// As AsNumber, except that text is the number that it spells.
Value AsNumberOrDigits(const Value& value);

// A cell that says 1 or 0 is a truth too.
Value AsTruth(const Value& value);

// A date, a date-time or a time of day, as the value is or as its text is written.
Value AsTime(const Value& value);

// AsDate drops the time of day, and the next function takes a date for its midnight.
Value AsDate(const Value& value);
Value AsDateTime(const Value& value);

// A known value as a level's name.
std::string Spell(const Value& value);

// Whether AsTime gives a known value.
bool IsOrSpellsTime(const Value& value);

// The sum, or with a `sign` of -1 the difference. A number counts in days beside a date, and in
// seconds beside any other time. Dates and date-times differ by days, and times of day by seconds.
Value Add(const Value& left, const Value& right, double sign);

// -1, 0 or 1 as a number; or else missing, or a fault. With `ordered` false, only 0 has a meaning.
// A labelled value is compared with a number by its code, and with text by its label; labels are in
// the order of their codes.
Value Compare(const Value& left, const Value& right, bool ordered);

}  // namespace flexaladin
