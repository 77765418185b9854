#include "common/expression/type_rules.h"

#include <algorithm>
#include <utility>

#include "common/expression/dates.h"
#include "common/util/text.h"

namespace flexaladin {

bool IsWords(Operation::Type type) {
  return type == Operation::Type::kText || type == Operation::Type::kLevels;
}

std::optional<Operation::Type> JoinTypes(Operation::Type a, const Operation& other) {
  const Operation::Type b = other.type;
  if (IsWords(a) || IsWords(b)) return Operation::Type::kText;
  if (a == Operation::Type::kMissing || a == b) return b;
  if (b == Operation::Type::kMissing) return a;
  if (a != Operation::Type::kDate && b != Operation::Type::kDate) return Operation::Type::kNumber;
  return a != Operation::Type::kDate || MayBeTime(other) ? std::optional(Operation::Type::kDate)
                                                         : std::nullopt;
}

absl::Status CompareLevelsByPlace(const Syntax& at, Source source, Operation* compare) {
  const auto factor =
      std::ranges::find(compare->operands, Operation::Type::kLevels, &Operation::type);
  if (factor == compare->operands.end()) return absl::OkStatus();
  if (!factor->ordered)
    return source.ErrorAt(at.position,
                          "levels have no order to compare by, unless they are made by ordered()");
  Operation& level = compare->operands[factor == compare->operands.begin() ? 1 : 0];
  if (level.code != Operation::Code::kConstant ||
      (level.type != Operation::Type::kText && level.type != Operation::Type::kNumber))
    return source.ErrorAt(at.position,
                          "an ordered factor can only be compared with one of its levels");
  if (factor->labels.empty()) {
    // The levels are then in the order of the values, which for numbers is not that of text.
    if (level.type == Operation::Type::kNumber || !ParseNumber(level.text)) return absl::OkStatus();
    return source.ErrorAt(at.position,
                          "write this number without quotes, or give the factor its levels");
  }
  const auto found = std::ranges::find(factor->labels, level.type == Operation::Type::kText
                                                           ? level.text
                                                           : Spell(Value::Number(level.number)));
  if (found == factor->labels.end())
    return source.ErrorAt(at.position, "the factor has no such level");
  level = {.type = Operation::Type::kNumber,
           .number = static_cast<double>(found - factor->labels.begin() + 1)};
  *factor = PlaceOf(std::move(*factor));
  return absl::OkStatus();
}

Operation PlaceOf(Operation factor) {
  Operation place{
      .code = Operation::Code::kPlace, .type = Operation::Type::kNumber, .labels = factor.labels};
  place.operands.push_back(std::move(factor));
  return place;
}

bool CanBeDate(const Operation& operation) {
  return MayBeTime(operation) || operation.type == Operation::Type::kMissing ||
         operation.code == Operation::Code::kText || ParseDate(operation.text);
}

absl::Status CheckComparable(const Operation& a, const Operation& b, const Syntax& at,
                             Source source) {
  if (a.type != Operation::Type::kDate && b.type != Operation::Type::kDate) return absl::OkStatus();
  return CanBeDate(a) && CanBeDate(b)
             ? absl::OkStatus()
             : source.ErrorAt(at.position,
                              "a date can only be compared with a date, such as \"2020-01-31\"");
}

}  // namespace flexaladin
