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
      case kExtreme:
        return Combined(operation);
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

  static Value As(Operation::Type type, const Value& value) {
    if (type == Operation::Type::kDate) return AsDate(value);
    return type == Operation::Type::kNumber ? AsNumber(value) : value;
  }

  Value OfFirst(const Operation& operation, Value first) const {
    using enum Operation::Code;
    if (operation.code == kIsMissing && !first.faulty()) {
      return Value::Truth(first.missing() ||
                          (first.kind == Value::Kind::kNumber && std::isnan(first.number)));
    }
    if (operation.code == kDate) return AsDate(first);
    if (operation.code == kCompare) {
      first = Compare(first, Of(operation.operands[1]), operation.ordered);
    } else {
      first =
          operation.code == kNot || operation.code == kIfElse ? AsTruth(first) : AsNumber(first);
    }
    if (!first.known()) return first;

    if (operation.code == kCompare) return Value::Truth(operation.function(first.number) > 0);
    if (operation.code == kNot) return Value::Truth(first.number == 0);
    if (operation.code == kIfElse)
      return As(operation.type, Of(operation.operands[first.number != 0 ? 1 : 2]));
    return operation.code == kCut ? Interval(operation, first.number)
                                  : Value::Number(operation.function(first.number));
  }

  Value Combined(const Operation& operation) const {
    const bool dates = operation.type == Operation::Type::kDate;
    Value total;
    bool lacks_one = false;
    for (const Operation& operand : operation.operands) {
      const Value own = Of(operand);
      const Value next =
          dates && operation.code == Operation::Code::kExtreme ? AsDate(own) : AsNumber(own);
      if (next.faulty()) return next;
      if (next.missing() || (operation.skips_missing && std::isnan(next.number))) {
        lacks_one = true;
        continue;
      }
      total = {dates ? Value::Kind::kDate : Value::Kind::kNumber,
               total.missing() ? next.number : operation.combine(total.number, next.number)};
    }
    return lacks_one && !operation.skips_missing ? Value() : total;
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
    for (size_t k = 1; k < operation.operands.size(); ++k) {
      const Value item = Of(operation.operands[k]);
      const Value order = Compare(value, item, /*ordered=*/false);
      if (order.faulty()) return order;
      if (order.known() ? order.number == 0 : value.missing() && item.missing())
        return among ? Value::Truth(true) : Value::Text(operation.labels[k - 1]);
    }
    return among ? Value::Truth(false) : Value();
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

void FindVerbatim(const Operation& operation, std::vector<int>* names) {
  if (operation.code == Operation::Code::kColumn)
    names->push_back(static_cast<int>(operation.number));
  if (operation.code == Operation::Code::kFactor && operation.labels.empty())
    FindVerbatim(operation.operands[0], names);
  for (size_t k = 1; operation.code == Operation::Code::kIfElse && k <= 2; ++k)
    FindVerbatim(operation.operands[k], names);
}

}  // namespace

Value Expression::Evaluate(absl::FunctionRef<Value(int name)> cell) const {
  return Evaluator(cell).Of(root);
}

std::vector<int> Expression::VerbatimNames() const {
  std::vector<int> verbatim;
  FindVerbatim(root, &verbatim);
  return verbatim;
}

}  // namespace flexaladin
