// Variables: columns, and expressions of columns.
#pragma once

#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "common/expression/expression.h"
#include "flexaladin/v1/table.pb.h"

namespace flexaladin {

v1::Variable MakeVariable(absl::string_view column,
                          v1::Variable::Transform transform = v1::Variable::TRANSFORM_NONE);

// Checks an expression. A name, and factor() or log() of one, take the form that agents of every
// revision know.
absl::StatusOr<v1::Variable> ToVariable(const Syntax& syntax, Source source);

inline bool IsDerived(const v1::Variable& variable) {
  return variable.transform() == v1::Variable::TRANSFORM_EXPRESSION;
}

// What any variable computes, as it is written and compiled. It may have come from anywhere.
absl::StatusOr<Syntax> SyntaxOf(const v1::Variable& variable);
absl::StatusOr<Expression> ExpressionOf(const v1::Variable& variable);

// The variable under its own name, with what `replace` gives in place of its columns, as in
// Substituted. It is unchanged if that gives nothing.
absl::StatusOr<v1::Variable> WithColumnsReplaced(
    const v1::Variable& variable,
    absl::FunctionRef<std::optional<Syntax>(const std::string& name)> replace);

// The outermost operation of a derived variable; a missing constant for any other.
Operation RootOf(const v1::Variable& variable);

// The variable's spline; nothing unless it is ns(), poly() or scale().
std::optional<SplineRequest> SplineOf(const v1::Variable& variable);

// A variable as R writes it: age, `fixed acidity`, factor(cp), I(age/10).
std::string Label(const v1::Variable& variable);

// What a NameIndex compares to match variables across sites.
std::string MatchKey(const v1::Variable& variable);

}  // namespace flexaladin
