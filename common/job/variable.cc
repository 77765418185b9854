#include "common/job/variable.h"

#include "absl/strings/str_cat.h"
#include "common/expression/substitute.h"
#include "common/util/status.h"

namespace flexaladin {
namespace {

Source SourceOf(const v1::Variable& variable) {
  return {"the expression",
          variable.definition().empty() ? variable.column() : variable.definition()};
}

}  // namespace

v1::Variable MakeVariable(absl::string_view column, v1::Variable::Transform transform) {
  v1::Variable variable;
  variable.set_column(std::string(column));
  variable.set_transform(transform);
  return variable;
}

absl::StatusOr<v1::Variable> ToVariable(const Syntax& syntax, Source source) {
  // By itself a keyword would be a constant, so it can only mean a column.
  const auto is_name = [](const Syntax& each) {
    return each.kind == Syntax::Kind::kName || each.kind == Syntax::Kind::kKeyword;
  };
  if (is_name(syntax)) return MakeVariable(syntax.text);
  if (syntax.arguments.size() == 1 && is_name(syntax.arguments[0]) &&
      syntax.arguments[0].label.empty()) {
    const std::string& column = syntax.arguments[0].text;
    if (syntax.IsCall("factor")) return MakeVariable(column, v1::Variable::TRANSFORM_FACTOR);
    if (syntax.IsCall("log")) return MakeVariable(column, v1::Variable::TRANSFORM_LOG);
  }
  RETURN_IF_ERROR(Compile(syntax, source).status());
  v1::Variable variable = MakeVariable(Deparse(syntax), v1::Variable::TRANSFORM_EXPRESSION);
  // With R's spaces the expression may have become too long for a site to read.
  RETURN_IF_ERROR(ParseSyntax({source.flag, variable.column()}).status());
  return variable;
}

absl::StatusOr<Syntax> SyntaxOf(const v1::Variable& variable) {
  if (IsDerived(variable)) return ParseSyntax(SourceOf(variable));
  const Syntax name{.text = variable.column()};
  if (variable.transform() == v1::Variable::TRANSFORM_NONE) return name;
  const bool log = variable.transform() == v1::Variable::TRANSFORM_LOG;
  return Syntax{.kind = Syntax::Kind::kCall, .text = log ? "log" : "factor", .arguments = {name}};
}

absl::StatusOr<Expression> ExpressionOf(const v1::Variable& variable) {
  ASSIGN_OR_RETURN(const Syntax syntax, SyntaxOf(variable));
  return Compile(syntax, SourceOf(variable));
}

absl::StatusOr<v1::Variable> WithColumnsReplaced(
    const v1::Variable& variable,
    absl::FunctionRef<std::optional<Syntax>(const std::string& name)> replace) {
  if (variable.column().empty()) return variable;
  ASSIGN_OR_RETURN(const Syntax syntax, SyntaxOf(variable));
  const std::string definition = Deparse(Substituted(syntax, replace));
  if (definition == Deparse(syntax)) return variable;
  v1::Variable replaced = MakeVariable(Label(variable), v1::Variable::TRANSFORM_EXPRESSION);
  replaced.set_definition(definition);
  RETURN_IF_ERROR(ExpressionOf(replaced).status());
  return replaced;
}

Operation RootOf(const v1::Variable& variable) {
  return IsDerived(variable) ? ExpressionOf(variable).value_or(Expression()).root : Operation();
}

std::optional<SplineRequest> SplineOf(const v1::Variable& variable) {
  if (!IsDerived(variable)) return std::nullopt;
  const absl::StatusOr<Expression> expression = ExpressionOf(variable);
  return expression.ok() ? expression->spline : std::nullopt;
}

std::string Label(const v1::Variable& variable) {
  if (IsDerived(variable)) return variable.column();
  std::string name = QuoteName(variable.column());
  if (variable.transform() == v1::Variable::TRANSFORM_NONE) return name;
  return absl::StrCat(variable.transform() == v1::Variable::TRANSFORM_LOG ? "log(" : "factor(",
                      name, ")");
}

std::string MatchKey(const v1::Variable& variable) {
  return absl::StrCat(variable.column(), "(", variable.transform());
}

}  // namespace flexaladin
