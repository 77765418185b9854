#include "common/job/formula.h"

#include <algorithm>
#include <map>
#include <set>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {

namespace {

// A product of variables, by their places in the order of the text.
using FormulaTerm = std::vector<int>;
using FormulaTerms = std::vector<FormulaTerm>;

class Parser {
 public:
  explicit Parser(absl::string_view text) : source_{"--formula", text}, reader_(source_) {}

  absl::StatusOr<v1::Formula> Parse() {
    if (!reader_.Take("~")) {
      RETURN_IF_ERROR(Outcome());
      if (!reader_.Take("~")) return reader_.Error("expected '~' after the outcome");
    }
    for (bool remove = reader_.Take("-");;) {
      RETURN_IF_ERROR(Item(remove));
      remove = reader_.Take("-");
      if (!remove && !reader_.Take("+")) break;
    }
    if (!reader_.AtEnd()) {
      return reader_.Error(
          "expected '+', '-', ':' or '*'; arithmetic goes in I(), and a name with spaces or "
          "symbols in back-quotes");
    }
    if (out_of_order_) formula_.mutable_order()->Add(variables_.begin(), variables_.end());
    return formula_;
  }

 private:
  static constexpr size_t kMostTerms = 10'000;

  absl::Status Outcome() {
    ASSIGN_OR_RETURN(const Syntax left, reader_.ReadExpression());
    if (left.IsCall("cbind")) {
      if (left.arguments.size() != 2)
        return source_.ErrorAt(left.position, "expected cbind(events, others)");
      RETURN_IF_ERROR(Set(left.arguments[0], formula_.mutable_outcome()));
      return Set(left.arguments[1], formula_.mutable_others());
    }
    if (!left.IsCall("Surv")) return Set(left, formula_.mutable_outcome());

    const bool intervals = left.arguments.size() > 2;
    ASSIGN_OR_RETURN(const std::vector<const Syntax*> given,
                     intervals ? MatchArguments(left, {"time", "time2", "event"}, 3, source_)
                               : MatchArguments(left, {"time", "event"}, 2, source_));
    if (intervals) RETURN_IF_ERROR(Set(*given[0], formula_.mutable_start()));
    v1::Variable time;
    RETURN_IF_ERROR(Set(*given[intervals ? 1 : 0], &time));
    formula_.set_time(time.column());
    formula_.set_time_transform(time.transform());
    return Set(*given.back(), formula_.mutable_outcome());
  }

  // Sets any variable but those of the terms.
  absl::Status Set(const Syntax& syntax, v1::Variable* variable) const {
    if (IsBasisCall(syntax))
      return source_.ErrorAt(syntax.position, syntax.text + "() can only be in a term");
    ASSIGN_OR_RETURN(*variable, ToVariable(syntax, source_));
    return absl::OkStatus();
  }

  absl::Status Item(bool remove) {
    const absl::string_view word = reader_.PeekWord();
    const size_t start = reader_.position();
    if (word == "0" || word == "1") {
      formula_.set_no_intercept((word == "1") == remove);
      reader_.Take(word);
      return absl::OkStatus();
    }
    const bool group = reader_.Take("(") && reader_.Take("1") && reader_.Take("|");
    if (!group) reader_.Rewind(start);
    const bool special = group || ((word == "offset" || word == "strata") && reader_.Take(word) &&
                                   reader_.Take("("));
    if (special && remove) return source_.ErrorAt(start, "this can only be added");
    if (group) return Group(start);
    reader_.Rewind(start);
    if (special) return OffsetOrStrata();

    ASSIGN_OR_RETURN(const FormulaTerms terms, Product());
    for (const FormulaTerm& term : terms) {
      v1::Formula::Term* const added = formula_.add_terms();
      added->set_remove(remove);
      for (const int place : term) {
        *added->add_variables() = variables_[place];
        out_of_order_ |= place > first_unused_;
        first_unused_ = std::max(first_unused_, place + 1);
      }
    }
    return absl::OkStatus();
  }

  absl::Status Group(size_t start) {
    if (formula_.has_group())
      return source_.ErrorAt(start, "a model can have one random intercept");
    ASSIGN_OR_RETURN(const Syntax group, reader_.ReadOperand());
    RETURN_IF_ERROR(Set(group, formula_.mutable_group()));
    return reader_.Take(")") ? absl::OkStatus()
                             : reader_.Error("expected ')'; the group is one column");
  }

  absl::Status OffsetOrStrata() {
    ASSIGN_OR_RETURN(const Syntax call, reader_.ReadOperand());
    const bool offset = call.IsCall("offset");
    if (call.arguments.empty() || (offset && call.arguments.size() > 1))
      return source_.ErrorAt(call.position, "this takes a column or an expression");
    auto* const list = offset ? formula_.mutable_offsets() : formula_.mutable_strata();
    for (const Syntax& argument : call.arguments) {
      v1::Variable variable;
      RETURN_IF_ERROR(Set(argument, &variable));
      if (offset && variable.transform() == v1::Variable::TRANSFORM_FACTOR)
        return source_.ErrorAt(call.position, "an offset must be numeric");
      const auto same = [&](const v1::Variable& other) { return Label(other) == Label(variable); };
      if (std::ranges::none_of(*list, same)) *list->Add() = variable;
    }
    return absl::OkStatus();
  }

  // a*b is a + b + a:b.
  absl::StatusOr<FormulaTerms> Product() {
    ASSIGN_OR_RETURN(FormulaTerms terms, Interaction());
    while (reader_.Take("*")) {
      ASSIGN_OR_RETURN(const FormulaTerms factor, Interaction());
      ASSIGN_OR_RETURN(const FormulaTerms both, Cross(terms, factor));
      terms.insert(terms.end(), factor.begin(), factor.end());
      terms.insert(terms.end(), both.begin(), both.end());
    }
    return terms;
  }

  absl::StatusOr<FormulaTerms> Interaction() {
    ASSIGN_OR_RETURN(FormulaTerms terms, Power());
    while (reader_.Take(":")) {
      ASSIGN_OR_RETURN(const FormulaTerms factor, Power());
      ASSIGN_OR_RETURN(terms, Cross(terms, factor));
    }
    return terms;
  }

  absl::StatusOr<FormulaTerms> Cross(const FormulaTerms& left, const FormulaTerms& right) {
    constexpr size_t kMostFactors = 100;
    produced_ += left.size() * right.size();
    const auto too_large = [&] {
      return reader_.Error(absl::StrCat("the products may have at most ", kMostTerms,
                                        " terms, of at most ", kMostFactors, " factors"));
    };
    if (produced_ > kMostTerms) return too_large();
    FormulaTerms products;
    for (const FormulaTerm& first : left) {
      for (const FormulaTerm& second : right) {
        if (first.size() + second.size() > kMostFactors) return too_large();
        FormulaTerm& product = products.emplace_back(first);
        product.insert(product.end(), second.begin(), second.end());
      }
    }
    return products;
  }

  absl::StatusOr<FormulaTerms> Power() {
    const size_t start = reader_.position();
    const bool brackets = reader_.Take("(");
    ASSIGN_OR_RETURN(const FormulaTerms base, brackets ? Brackets() : Single());
    if (!reader_.Take("^")) return base;
    // R would take it for the variable itself, which nobody means.
    if (base.size() == 1 && !HasDot(base))
      return source_.ErrorAt(start, "a power of a column goes in I(), as in I(age^2)");
    const absl::string_view word = reader_.PeekWord();
    if (word.size() != 1 || word[0] < '1' || word[0] > '9')
      return reader_.Error("expected a whole number from 1 to 9");
    reader_.Take(word);
    FormulaTerms terms = base;
    for (char degree = '1'; degree < word[0]; ++degree) {
      ASSIGN_OR_RETURN(const FormulaTerms products, Cross(base, terms));
      terms.clear();
      std::set<FormulaTerm> seen;
      for (const FormulaTerm& product : products) {
        if (seen.insert(Reduced(product)).second) terms.push_back(Reduced(product));
      }
    }
    return terms;
  }

  absl::StatusOr<FormulaTerms> Brackets() {
    if (++nesting_ > kMaxExpressionDepth) return reader_.Error("the brackets are too deep");
    const size_t start = reader_.position();
    if (reader_.PeekWord() == "1" || reader_.PeekWord() == "0") return NoSuchRandomEffect(start);
    FormulaTerms terms;
    for (bool remove = false;;) {
      ASSIGN_OR_RETURN(const FormulaTerms next, Product());
      // Only a site knows what the dot stands for.
      if (remove && (HasDot(terms) || HasDot(next)))
        return source_.ErrorAt(start, "with a dot, remove terms outside the brackets");
      for (const FormulaTerm& term : next) {
        if (!remove) terms.push_back(term);
        if (remove)
          std::erase_if(terms, [&](const auto& each) { return Reduced(each) == Reduced(term); });
      }
      remove = reader_.Take("-");
      if (!remove && !reader_.Take("+")) break;
    }
    if (reader_.Take("|")) return NoSuchRandomEffect(start);
    if (!reader_.Take(")")) return reader_.Error("expected ')'; arithmetic goes in I()");
    --nesting_;
    return terms;
  }

  absl::Status NoSuchRandomEffect(size_t at) const {
    return source_.ErrorAt(at, "the only random effect is an intercept, added as + (1 | group)");
  }

  absl::StatusOr<FormulaTerms> Single() {
    v1::Variable variable;
    if (reader_.PeekWord() != "." || !reader_.Take(".")) {
      ASSIGN_OR_RETURN(const Syntax syntax, reader_.ReadOperand());
      if (syntax.IsCall("offset") || syntax.IsCall("strata"))
        return source_.ErrorAt(syntax.position, "this can only be added by itself");
      if (syntax.IsCall("cluster")) return source_.ErrorAt(syntax.position, "use --cluster");
      ASSIGN_OR_RETURN(variable, ToVariable(syntax, source_));
      if (variable.column() == formula_.outcome().column())
        return source_.ErrorAt(syntax.position, "the outcome cannot also be a term");
    }
    const auto [entry, is_new] = places_.emplace(MatchKey(variable), variables_.size());
    if (is_new) variables_.push_back(variable);
    return FormulaTerms{{entry->second}};
  }

  bool IsDot(int place) const { return variables_[place].column().empty(); }

  bool HasDot(const FormulaTerms& terms) const {
    return std::ranges::any_of(terms, [&](const FormulaTerm& term) {
      return std::ranges::any_of(term, [&](int place) { return IsDot(place); });
    });
  }

  // The term's variables, in order and without repeats, except that two dots may stand for two
  // columns.
  FormulaTerm Reduced(FormulaTerm term) const {
    std::ranges::sort(term);
    const auto repeats = [&](int a, int b) { return a == b && !IsDot(a); };
    term.erase(std::unique(term.begin(), term.end(), repeats), term.end());
    return term;
  }

  Source source_;
  SyntaxReader reader_;
  v1::Formula formula_;
  // The variables of the terms, in the order of the text, and their places by MatchKey.
  std::vector<v1::Variable> variables_;
  std::map<std::string, int> places_;
  int first_unused_ = 0;
  bool out_of_order_ = false;
  size_t produced_ = 0;
  int nesting_ = 0;
};

std::string JoinLabels(const std::vector<v1::Variable>& variables, absl::string_view between) {
  return absl::StrJoin(variables, between, [](std::string* out, const v1::Variable& variable) {
    *out += variable.column().empty() ? "." : Label(variable);
  });
}

}  // namespace

absl::StatusOr<v1::Formula> ParseFormula(absl::string_view text) {
  if (!IsUtf8(text)) return Invalid("--formula ", Quoted(text), " is not valid UTF-8");
  return Parser(text).Parse();
}

std::string FormulaText(const v1::Formula& formula) {
  std::string right;
  const auto add = [&](bool remove, const auto&... item) {
    absl::StrAppend(&right, remove ? " - " : (right.empty() ? " " : " + "), item...);
  };
  for (const v1::Formula::Term& term : formula.terms())
    add(term.remove(), JoinLabels({term.variables().begin(), term.variables().end()}, ":"));
  for (const v1::Variable& offset : formula.offsets()) add(false, "offset(", Label(offset), ")");
  for (const v1::Variable& stratum : formula.strata()) add(false, "strata(", Label(stratum), ")");
  if (formula.has_group()) add(false, "(1 | ", Label(formula.group()), ")");
  if (formula.no_intercept() || right.empty()) add(formula.no_intercept(), "1");

  const std::string left = JoinLabels(LeftVariables(formula), ", ");
  if (formula.has_others()) return absl::StrCat("cbind(", left, ") ~", right);
  if (!formula.time().empty()) return absl::StrCat("Surv(", left, ") ~", right);
  return absl::StrCat(left, left.empty() ? "~" : " ~", right);
}

std::optional<v1::Variable> TimeOf(const v1::Formula& formula) {
  if (formula.time().empty()) return std::nullopt;
  v1::Variable time = MakeVariable(formula.time(), formula.time_transform());
  time.set_definition(formula.time_definition());
  return time;
}

std::vector<v1::Variable> LeftVariables(const v1::Formula& formula) {
  std::vector<v1::Variable> variables;
  if (formula.has_start()) variables.push_back(formula.start());
  if (const std::optional<v1::Variable> time = TimeOf(formula)) variables.push_back(*time);
  if (formula.has_outcome()) variables.push_back(formula.outcome());
  if (formula.has_others()) variables.push_back(formula.others());
  return variables;
}

std::vector<v1::Variable> AllVariables(const v1::Formula& formula) {
  std::vector<v1::Variable> variables = LeftVariables(formula);
  const auto add = [&](const auto& more) {
    variables.insert(variables.end(), more.begin(), more.end());
  };
  for (const v1::Formula::Term& term : formula.terms()) add(term.variables());
  add(formula.offsets());
  add(formula.strata());
  if (formula.has_group()) variables.push_back(formula.group());
  return variables;
}

}  // namespace flexaladin
