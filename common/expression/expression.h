// Expressions, as R would compute them on a row. docs/reference/study.md lists what they can hold.
#pragma once

#include <optional>
#include <set>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "common/expression/syntax.h"
#include "common/expression/value.h"

namespace flexaladin {

// One step of an expression.
struct Operation {
  // What it gives, as far as is known without a row. kDate is also a date-time, and kNumber is a
  // time or a duration if the columns make it so.
  enum class Type { kMissing, kTruth, kNumber, kDate, kText, kCell, kLevels };

  enum class Code {
    kConstant,
    kColumn,
    // `function` of one number, or `combine` of two.
    kFunction,
    kCombine,
    // The first operand plus `number` times the second.
    kAdd,
    // Whether `function` of the operands' order, which is -1, 0 or 1, is above 0.
    kCompare,
    kNot,
    kAnd,
    kOr,
    kIsMissing,
    kIfElse,
    kDate,
    kDateTime,
    // The operand, also from text. With a `number`, a duration in units of so many seconds.
    kNumber,
    kText,
    // The duration from the second operand to the first, in units of `number` seconds.
    kDuration,
    // The place of the operand among `labels`, from 1.
    kPlace,
    // The operand that `combine` picks.
    kExtreme,
    // Whether the first operand equals any other.
    kAmong,
    // The label of the other operand that the first equals; with no other, the first itself.
    kFactor,
    // The label of the interval between `breaks` that holds the operand.
    kCut,
  };

  Code code = Code::kConstant;
  Type type = Type::kMissing;
  std::vector<Operation> operands;

  // A constant, or for a column its index in Expression::names.
  double number = 0;
  // A constant, or the unit of a duration if that is given.
  std::string text;

  double (*function)(double) = nullptr;
  double (*combine)(double, double) = nullptr;
  // Whether a comparison is by order, or whether levels have one.
  bool ordered = false;
  bool skips_missing = false;

  // The levels in order; empty if the rows decide.
  std::vector<std::string> labels;
  // The level that relevel() puts first: by name, or by its place from 1.
  std::optional<std::string> reference;
  int reference_place = 0;
  std::vector<double> breaks;
  bool closed_right = true;
  bool includes_end = false;
};

// The arguments of ns(), poly() or scale(), whose columns depend on all the sites' values.
struct SplineRequest {
  bool is_complete() const { return quantile_knots == 0 && !boundary.empty(); }

  // Inner knots: these, or as many as `quantile_knots` at quantiles.
  std::vector<double> knots;
  int quantile_knots = 0;
  // The two boundary knots, or none.
  std::vector<double> boundary;
  // The degree of poly(), and 1 for scale(), whose column is `standardised` to a variance of 1. It
  // is 0 for ns().
  int degree = 0;
  bool standardised = false;
  // The first argument, as text.
  std::string variable;
};

// A call such as predict(NAME, treated = 1).
struct PredictCall {
  // The whole call, as it stands among Expression::names.
  std::string text;
  std::string model;
  // Constants, each with its column as the label.
  std::vector<Syntax> settings;
};

// What an expression does with one of its columns, whatever the rows hold.
struct ColumnUse {
  // Makes it that of both uses.
  void Add(const ColumnUse& other);

  // Whether the value would change with a labelled column's codes, or with the unit of a time.
  bool by_code = false;
  bool by_unit = false;
  // Whether it may be part of a difference of times whose unit is not given.
  bool subtracted = false;
  // The quoted texts that it is compared with, and whether any of them by order.
  std::set<std::string> texts;
  bool by_order = false;
  // Whether it is compared with a number, or with another column.
  bool compared_with_number = false;
};

// A computation on one row. It has no loop and no state, and can read nothing but that row's cells.
struct Expression {
  // `cell` gives the row's value for an index into `names`.
  Value Evaluate(absl::FunctionRef<Value(int name)> cell) const;

  // The indices of the `names` whose cells can become the value as they are.
  std::vector<int> VerbatimNames() const;

  // A use for each of `names`. `as_number` says whether the value itself is used as a number.
  std::vector<ColumnUse> Uses(bool as_number) const;

  Operation root;
  // The columns that it reads. A call of predict() counts as one.
  std::vector<std::string> names;
  std::vector<PredictCall> predictions;
  // Set if the whole expression is ns(x, ...), poly(x, ...) or scale(x). `root` is then x.
  std::optional<SplineRequest> spline;
};

// Whether it is a call of ns(), poly() or scale().
inline bool IsBasisCall(const Syntax& syntax) {
  return syntax.IsCall("ns") || syntax.IsCall("poly") || syntax.IsCall("scale");
}

// Whether some row could make it a date, a date-time or a time of day.
bool MayBeTime(const Operation& operation);

// Checks the functions, their arguments and their types. An error points into the source.
absl::StatusOr<Expression> Compile(const Syntax& syntax, Source source);
absl::StatusOr<Expression> ParseExpression(Source source);

}  // namespace flexaladin
