#include "client/rules/plain_arithmetic.h"

#include <algorithm>
#include <initializer_list>
#include <string>
#include <vector>

#include "common/job/variable.h"

namespace flexaladin::client {
namespace {

bool IsAmong(const Syntax& syntax, std::initializer_list<absl::string_view> names) {
  return (syntax.kind == Syntax::Kind::kCall || syntax.kind == Syntax::Kind::kOperator) &&
         std::ranges::count(names, syntax.text) > 0;
}

// The columns that it names, with repeats. A prediction counts as one if `with_predictions`.
int CountColumns(const Syntax& syntax, bool with_predictions = true) {
  if (syntax.IsCall("predict")) return with_predictions ? 1 : 0;
  int count = syntax.kind == Syntax::Kind::kName ? 1 : 0;
  for (const Syntax& argument : syntax.arguments) count += CountColumns(argument, with_predictions);
  return count;
}

// The only argument that is not constant, or null.
const Syntax* OnlyVarying(const Syntax& syntax) {
  const auto varies = [](const Syntax& argument) { return CountColumns(argument) > 0; };
  return std::ranges::count_if(syntax.arguments, varies) == 1
             ? &*std::ranges::find_if(syntax.arguments, varies)
             : nullptr;
}

// What is left within brackets and conversions.
const Syntax& Unwrapped(const Syntax& syntax) {
  const bool wraps = IsAmong(
      syntax, {"(", "I", "derived", "as.numeric", "as.double", "as.Date", "as.POSIXct", "offset"});
  return wraps && OnlyVarying(syntax) != nullptr ? Unwrapped(*OnlyVarying(syntax)) : syntax;
}

bool IsSumOfColumns(const Syntax& given) {
  const Syntax& syntax = Unwrapped(given);
  if (syntax.kind == Syntax::Kind::kName || syntax.IsCall("predict") || CountColumns(syntax) == 0)
    return true;
  return IsAmong(syntax, {"+", "-", "difftime"}) &&
         std::ranges::all_of(syntax.arguments, IsSumOfColumns);
}

// Whether it is a power with a constant exponent, a root or a logarithm, of its first argument.
bool IsPowerOrLogarithm(const Syntax& syntax) {
  return IsAmong(syntax, {"^", "sqrt", "log", "log2", "log10"}) &&
         OnlyVarying(syntax) == syntax.arguments.data();
}

bool IsSmooth(const Syntax& given) {
  const Syntax& syntax = Unwrapped(given);
  if (IsSumOfColumns(syntax)) return true;
  const bool smooth = IsPowerOrLogarithm(syntax) || IsAmong(syntax, {"+", "-", "*", "/", "log1p"});
  return smooth && OnlyVarying(syntax) != nullptr && IsSmooth(*OnlyVarying(syntax));
}

// No factor is shifted, since 1 + 1e-9 / (id - 7.0001)^2 is 1 in all rows but one.
bool IsProductOfColumns(const Syntax& given) {
  const Syntax& syntax = Unwrapped(given);
  if (syntax.kind == Syntax::Kind::kName || CountColumns(syntax) == 0) return true;
  return (IsAmong(syntax, {"*", "/"}) || IsPowerOrLogarithm(syntax)) &&
         std::ranges::all_of(syntax.arguments, IsProductOfColumns);
}

bool IsPlainNumber(const Syntax& given) {
  const Syntax& syntax = Unwrapped(given);
  if (IsSmooth(syntax) || IsProductOfColumns(syntax)) return true;
  if (IsAmong(syntax, {"==", "!=", "<", "<=", ">", ">=", "%in%", "&", "|", "!", "is.na"}))
    return true;
  if (syntax.IsCall("ifelse")) {
    const auto is_plain = [](const Syntax& branch) {
      return CountColumns(branch, /*with_predictions=*/false) == 0 && IsSmooth(branch);
    };
    return std::ranges::all_of(syntax.arguments,
                               [](const Syntax& each) { return each.label.empty(); }) &&
           is_plain(syntax.arguments[1]) && is_plain(syntax.arguments[2]);
  }
  const bool passes_on = IsBasisCall(syntax) || IsAmong(syntax, {"+", "-", "*"}) ||
                         (IsAmong(syntax, {"/"}) && CountColumns(syntax.arguments[1]) == 0);
  return passes_on && OnlyVarying(syntax) != nullptr && IsPlainNumber(*OnlyVarying(syntax));
}

}  // namespace

bool HasPlainArithmetic(const v1::Variable& variable) {
  using enum Operation::Type;
  const Operation::Type type = RootOf(variable).type;
  const absl::StatusOr<Syntax> syntax = SyntaxOf(variable);
  return type == kTruth || type == kText || type == kLevels ||
         (syntax.ok() && IsPlainNumber(*syntax));
}

}  // namespace flexaladin::client
