// Computes an expression on one row. A missing value spreads as in R.

#include <algorithm>
#include <cmath>
#include <vector>

#include "common/expression/expression.h"

namespace flexaladin {

namespace {

class Evaluator {
 public:
  explicit Evaluator(absl::FunctionRef<Value(int name)> cell) : cell_(cell) {}

  Value Of(const Operation& operation) const {
    using enum Operation::Code;
    switch (operation.code) {
      case kConstant:
        return Constant(operation);
      case kColumn:
        return cell_(static_cast<int>(operation.number));
      case kCombine:
        return Combined(operation);
      case kAdd:
        return Add(Of(operation.operands[0]), Of(operation.operands[1]), operation.number);
      case kDuration:
        return Duration(operation);
      case kExtreme:
        return Extreme(operation);
      case kAnd:
        return Logical(operation, 0);
      case kOr:
        return Logical(operation, 1);
      case kAmong:
      case kFactor:
        return Matched(operation);
      default:
        return OfFirst(operation, Of(operation.operands[0]));
    }
  }

 private:
  static Value Constant(const Operation& constant) {
    if (constant.type == Operation::Type::kMissing) return {};
    if (constant.type == Operation::Type::kText) return Value::Text(constant.text);
    return constant.type == Operation::Type::kTruth ? Value::Truth(constant.number != 0)
                                                    : Value::Number(constant.number);
  }

  // Days since 1970 are not those that Stata or SAS show, so only as.numeric() gives them.
  static Value ForArithmetic(const Value& value) {
    return value.has_date() ? value.AsFault(Value::Kind::kNotNumber) : AsNumber(value);
  }

  // A branch of ifelse(), as the type that both have.
  static Value Branch(Operation::Type type, const Value& value) {
    if (type == Operation::Type::kDate) return AsTime(value);
    if (type != Operation::Type::kNumber || value.kind == Value::Kind::kDuration) return value;
    return IsOrSpellsTime(value) && value.kind != Value::Kind::kText ? AsTime(value)
                                                                     : AsNumber(value);
  }

  // A cell such as 18:00 counts as a time of day, as it would in a file that declares one.
  static Value ToNumber(const Value& given, double unit) {
    const Value time = given.kind == Value::Kind::kCell ? AsTime(given) : given;
    const Value& value = time.kind == Value::Kind::kTimeOfDay ? time : given;
    if (unit > 0) {
      const bool seconds =
          value.kind == Value::Kind::kDuration || value.kind == Value::Kind::kTimeOfDay;
      return seconds ? Value::Number(value.number / unit)
                     : value.AsFault(Value::Kind::kNotDuration);
    }
    return AsNumberOrDigits(value);
  }

  // As with haven, a labelled column gives its code, and its factor() the label. A value without
  // text is spelt where it is used.
  static Value ToText(const Value& value, Operation::Type from) {
    if (!value.has_text()) return value;
    if (value.kind == Value::Kind::kCell && value.labels == nullptr && !std::isnan(value.number))
      return value;
    return {Value::Kind::kText, 0, from == Operation::Type::kLevels ? value.shown() : value.text,
            value.name};
  }

  Value OfFirst(const Operation& operation, const Value& first) const {
    using enum Operation::Code;
    if (operation.code == kCompare) {
      const Value order = Compare(first, Of(operation.operands[1]), operation.ordered);
      return order.known() ? Value::Truth(operation.function(order.number) > 0) : order;
    }
    if (operation.code == kIsMissing && !first.faulty())
      return Value::Truth(first.missing() || (!first.has_text() && std::isnan(first.number)));
    if (!first.known()) return first;
    switch (operation.code) {
      case kDate:
        return AsDate(first);
      case kDateTime:
        return AsDateTime(first);
      case kNumber:
        return ToNumber(first, operation.number);
      case kText:
        return ToText(first, operation.operands[0].type);
      case kPlace:
        return Value::Number(static_cast<double>(std::ranges::find(operation.labels, first.text) -
                                                 operation.labels.begin() + 1));
      case kNot:
      case kIfElse:
        return OfTruth(operation, AsTruth(first));
      default:
        return OfNumber(operation, ForArithmetic(first));
    }
  }

  Value OfTruth(const Operation& operation, const Value& truth) const {
    if (!truth.known()) return truth;
    if (operation.code == Operation::Code::kNot) return Value::Truth(truth.number == 0);
    return Branch(operation.type, Of(operation.operands[truth.number != 0 ? 1 : 2]));
  }

  static Value OfNumber(const Operation& operation, const Value& number) {
    if (!number.known()) return number;
    return operation.code == Operation::Code::kCut
               ? Interval(operation, number.number)
               : Value::Number(operation.function(number.number));
  }

  Value Combined(const Operation& operation) const {
    const Value left = ForArithmetic(Of(operation.operands[0]));
    const Value right = ForArithmetic(Of(operation.operands[1]));
    if (left.faulty() || right.faulty()) return left.faulty() ? left : right;
    if (left.missing() || right.missing()) return {};
    return Value::Number(operation.combine(left.number, right.number));
  }

  Value Duration(const Operation& operation) const {
    Value duration = Add(AsTime(Of(operation.operands[0])), AsTime(Of(operation.operands[1])), -1);
    if (!duration.known()) return duration;
    if (duration.kind != Value::Kind::kDuration) return duration.AsFault(Value::Kind::kNotDuration);
    duration.unit = operation.number;
    return duration;
  }

  Value Extreme(const Operation& operation) const {
    Value best;
    bool lacks_one = false;
    for (const Operation& operand : operation.operands) {
      const Value next = Branch(operation.type, Of(operand));
      if (next.faulty()) return next;
      if (next.missing() || (operation.skips_missing && std::isnan(next.number))) {
        lacks_one = true;
        continue;
      }
      best = best.missing() ? next : Picked(operation, best, next);
      if (best.faulty()) return best;
    }
    return lacks_one && !operation.skips_missing ? Value() : best;
  }

  // The value of ifelse has the kind and unit of both branches, whichever is picked, so that all
  // rows have the same.
  static Value Picked(const Operation& operation, const Value& left, const Value& right) {
    if (left.has_date() != right.has_date())
      return (left.has_date() ? right : left).AsFault(Value::Kind::kNotDate);
    if (left.kind != right.kind && !left.has_date())
      return Value::Number(operation.combine(AsNumber(left).number, AsNumber(right).number));
    return {.kind = left.kind == right.kind ? left.kind : Value::Kind::kDateTime,
            .number = operation.combine(left.number, right.number),
            .unit = left.unit};
  }

  // One operand with the deciding truth decides, even if the other is missing.
  Value Logical(const Operation& operation, double deciding) const {
    Value result = Value::Truth(deciding == 0);
    for (const Operation& operand : operation.operands) {
      const Value truth = AsTruth(Of(operand));
      if (truth.faulty() || (truth.known() && truth.number == deciding)) return truth;
      if (truth.missing()) result = truth;
    }
    return result;
  }

  Value Matched(const Operation& operation) const {
    const Value value = Of(operation.operands[0]);
    if (value.faulty() || operation.operands.size() == 1) return value;
    const bool among = operation.code == Operation::Code::kAmong;
    Value matched = among ? Value::Truth(false) : Value();
    for (size_t k = 1; k < operation.operands.size(); ++k) {
      const Value item = Of(operation.operands[k]);
      const Value order = Compare(value, item, /*ordered=*/false);
      if (order.faulty()) return order;
      if (order.known() ? order.number != 0 : !value.missing() || !item.missing()) continue;
      if (among) return Value::Truth(true);
      const Value level = Value::Text(operation.labels[k - 1]);
      // The cell 07 equals "7", but belongs to the level "07" if that is listed too.
      if (!item.has_text() || item.text == value.shown()) return level;
      if (matched.missing()) matched = level;
    }
    return matched;
  }

  static Value Interval(const Operation& cut, double number) {
    const std::vector<double>& breaks = cut.breaks;
    if (cut.includes_end && number == (cut.closed_right ? breaks.front() : breaks.back()))
      return Value::Text(cut.closed_right ? cut.labels.front() : cut.labels.back());
    const auto above = cut.closed_right ? std::ranges::lower_bound(breaks, number)
                                        : std::ranges::upper_bound(breaks, number);
    if (above == breaks.begin() || above == breaks.end()) return {};
    return Value::Text(cut.labels[above - breaks.begin() - 1]);
  }

  absl::FunctionRef<Value(int name)> cell_;
};

}  // namespace

Value Expression::Evaluate(absl::FunctionRef<Value(int name)> cell) const {
  return Evaluator(cell).Of(root);
}

}  // namespace flexaladin
