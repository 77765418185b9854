// Finds what an expression does with its columns, without any row.

#include <algorithm>
#include <span>
#include <vector>

#include "common/expression/expression.h"

namespace flexaladin {

namespace {

// The operands that can become the operation's value as they are.
std::span<const Operation> PassedOn(const Operation& operation) {
  const std::span<const Operation> operands = operation.operands;
  if (operation.code == Operation::Code::kIfElse) return operands.subspan(1);
  const bool as_it_is = operation.code == Operation::Code::kText ||
                        (operation.code == Operation::Code::kFactor && operation.labels.empty());
  return as_it_is ? operands : operands.first(0);
}

void FindVerbatim(const Operation& operation, std::vector<int>* names) {
  if (operation.code == Operation::Code::kColumn && operation.type == Operation::Type::kCell)
    names->push_back(static_cast<int>(operation.number));
  for (const Operation& operand : PassedOn(operation)) FindVerbatim(operand, names);
}

// What comparing a value with `other` does to it.
void AddComparison(const Operation& other, bool ordered, ColumnUse* use) {
  if (other.code == Operation::Code::kConstant && other.type == Operation::Type::kText) {
    use->texts.insert(other.text);
    use->by_order |= ordered;
  } else if (other.type != Operation::Type::kMissing) {
    use->by_code = true;
    use->by_unit |= !MayBeTime(other);
    use->compared_with_number = true;
  }
}

// What the operation does to its operand `k`, if `own` is what is done to the operation's value.
ColumnUse UseOfOperand(const Operation& operation, size_t k, ColumnUse own) {
  using enum Operation::Code;
  const std::vector<Operation>& operands = operation.operands;
  ColumnUse use;
  switch (operation.code) {
    case kIsMissing:
    case kDate:
      return use;
    case kDateTime:
      return {.subtracted = own.subtracted};
    case kDuration:
      return {.subtracted = own.by_unit && operation.text.empty()};
    case kNumber:
      return {.by_code = true, .by_unit = operation.number == 0};
    case kText:
      // The text of a labelled column is its code, and that of its factor() its label.
      return {.by_code = operands[0].type != Operation::Type::kLevels};
    case kCompare:
      AddComparison(operands[1 - k], operation.ordered, &use);
      return use;
    case kAmong:
    case kFactor:
      if (operands.size() == 1) return own;
      for (size_t j = 1; k == 0 && j < operands.size(); ++j)
        AddComparison(operands[j], /*ordered=*/false, &use);
      return use;
    case kIfElse:
      if (k == 0) return {.by_code = true};
      own.by_code |= operation.type == Operation::Type::kNumber;
      return own;
    case kExtreme:
      return {.by_code = true, .by_unit = own.by_unit, .subtracted = own.subtracted};
    case kAdd:
      if (operation.number < 0 && std::ranges::all_of(operands, MayBeTime))
        return {.by_code = true, .subtracted = own.by_unit};
      return {.by_code = true, .by_unit = true};
    default:
      return {.by_code = true, .by_unit = true};
  }
}

void FindUses(const Operation& operation, const ColumnUse& own, std::vector<ColumnUse>* uses) {
  if (operation.code == Operation::Code::kColumn)
    (*uses)[static_cast<size_t>(operation.number)].Add(own);
  for (size_t k = 0; k < operation.operands.size(); ++k) {
    const Operation& operand = operation.operands[k];
    if (operand.code != Operation::Code::kConstant)
      FindUses(operand, UseOfOperand(operation, k, own), uses);
  }
}

}  // namespace

void ColumnUse::Add(const ColumnUse& other) {
  by_code |= other.by_code;
  by_unit |= other.by_unit;
  subtracted |= other.subtracted;
  by_order |= other.by_order;
  compared_with_number |= other.compared_with_number;
  texts.insert(other.texts.begin(), other.texts.end());
}

bool MayBeTime(const Operation& operation) {
  using enum Operation::Code;
  if (operation.type == Operation::Type::kDate || operation.type == Operation::Type::kCell)
    return true;
  const std::span<const Operation> operands = operation.operands;
  if (operation.code == kIfElse) return std::ranges::any_of(operands.subspan(1), MayBeTime);
  return (operation.code == kAdd || operation.code == kExtreme) &&
         std::ranges::any_of(operands, MayBeTime);
}

std::vector<int> Expression::VerbatimNames() const {
  std::vector<int> verbatim;
  FindVerbatim(root, &verbatim);
  return verbatim;
}

std::vector<ColumnUse> Expression::Uses(bool as_number) const {
  std::vector<ColumnUse> uses(names.size());
  FindUses(root, {.by_code = as_number, .by_unit = as_number}, &uses);
  return uses;
}

}  // namespace flexaladin
