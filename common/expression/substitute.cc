#include "common/expression/substitute.h"

#include <utility>

namespace flexaladin {

bool IsDerivedCall(const Syntax& syntax) {
  return syntax.IsCall(kDerivedCall) && syntax.arguments.size() == 1;
}

Syntax DerivedCall(const std::string& name, Syntax expression) {
  expression.label = name;
  return {.kind = Syntax::Kind::kCall, .text = kDerivedCall, .arguments = {std::move(expression)}};
}

Syntax Substituted(Syntax syntax,
                   absl::FunctionRef<std::optional<Syntax>(const std::string& name)> replace) {
  if (syntax.kind == Syntax::Kind::kName || IsDerivedCall(syntax)) {
    if (std::optional<Syntax> other =
            replace(syntax.arguments.empty() ? syntax.text : syntax.arguments[0].label)) {
      other->label = syntax.label;
      return *std::move(other);
    }
  }
  if (syntax.IsCall("predict")) return syntax;
  for (Syntax& argument : syntax.arguments) argument = Substituted(std::move(argument), replace);
  return syntax;
}

Syntax WithDerivedNames(Syntax syntax) {
  return Substituted(std::move(syntax),
                     [](const std::string& name) { return Syntax{.text = name}; });
}

}  // namespace flexaladin
