// Puts expressions in the place of columns.
#pragma once

#include <optional>
#include <string>

#include "absl/functional/function_ref.h"
#include "common/expression/syntax.h"

namespace flexaladin {

// derived(NAME = EXPRESSION) computes the expression, and remembers what the study calls it.
inline constexpr char kDerivedCall[] = "derived";

Syntax DerivedCall(const std::string& name, Syntax expression);
bool IsDerivedCall(const Syntax& syntax);

// The syntax with what `replace` gives, if anything, in place of each column and each derived().
// The arguments of predict() are no columns.
Syntax Substituted(Syntax syntax,
                   absl::FunctionRef<std::optional<Syntax>(const std::string& name)> replace);

// The syntax as its user wrote it, with each derived() as its name.
Syntax WithDerivedNames(Syntax syntax);

}  // namespace flexaladin
