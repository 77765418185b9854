#include "common/job/formula.h"

#include <algorithm>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/strip.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {
namespace {

bool IsLetter(char c) { return absl::ascii_isalpha(c) || static_cast<unsigned char>(c) >= 0x80; }
bool IsWordPart(char c) { return IsLetter(c) || absl::ascii_isdigit(c) || c == '.' || c == '_'; }

bool IsIdentifier(absl::string_view word) {
  if (word.empty() || !std::all_of(word.begin(), word.end(), IsWordPart)) return false;
  return IsLetter(word[0]) || (word[0] == '.' && word.size() > 1 && !absl::ascii_isdigit(word[1]));
}

class Parser {
 public:
  explicit Parser(absl::string_view text) : text_(text), rest_(text) {}

  absl::StatusOr<v1::Formula> Parse() {
    RETURN_IF_ERROR(Outcome());
    if (!Take("~")) return Error("expected '~' after the outcome");
    for (bool remove = Take("-");;) {
      RETURN_IF_ERROR(Item(remove));
      remove = Take("-");
      if (!remove && !Take("+")) break;
    }
    if (rest_.empty()) return formula_;
    return Error(
        "expected '+', '-', ':' or '*'; a name with spaces or symbols goes in back-quotes");
  }

 private:
  using Term = v1::Formula::Term;

  absl::Status Outcome() {
    if (!TakeCall("Surv")) {
      ASSIGN_OR_RETURN(*formula_.mutable_outcome(), Variable());
      return absl::OkStatus();
    }
    ASSIGN_OR_RETURN(*formula_.mutable_time(), Name());
    if (!Take(",")) return Error("expected ',', as in Surv(time, event)");
    ASSIGN_OR_RETURN(*formula_.mutable_outcome()->mutable_column(), Name());
    return Close();
  }

  absl::Status Item(bool remove) {
    const absl::string_view word = PeekWord();
    const absl::string_view start = rest_;
    if (word == "0" || word == "1") {
      formula_.set_no_intercept((word == "1") == remove);
      Take(word);
      return absl::OkStatus();
    }
    if (!TakeCall("offset")) return Product(remove);
    ASSIGN_OR_RETURN(const v1::Variable offset, Variable());
    if (remove || offset.transform() == v1::Variable::TRANSFORM_FACTOR) {
      return ErrorAt(start, "an offset must be added, and be numeric");
    }
    const auto same = [&](const v1::Variable& other) { return Label(other) == Label(offset); };
    if (std::ranges::none_of(formula_.offsets(), same)) *formula_.add_offsets() = offset;
    return Close();
  }

  // a*b*c is every product of one or more of them.
  absl::Status Product(bool remove) {
    constexpr size_t kMostTerms = 1023;
    std::vector<Term> terms;
    do {
      if (terms.size() >= kMostTerms) return Error("a product may have at most 10 factors");
      ASSIGN_OR_RETURN(Term factor, Interaction());
      factor.set_remove(remove);
      const size_t before = terms.size();
      terms.push_back(factor);
      for (size_t k = 0; k < before; ++k) terms.emplace_back(Term(terms[k])).MergeFrom(factor);
    } while (Take("*"));
    for (const Term& term : terms) *formula_.add_terms() = term;
    return absl::OkStatus();
  }

  absl::StatusOr<Term> Interaction() {
    Term term;
    do {
      v1::Variable* const variable = term.add_variables();
      if (PeekWord() == "." && Take(".")) continue;
      const absl::string_view start = rest_;
      ASSIGN_OR_RETURN(*variable, Variable());
      if (variable->column() == formula_.outcome().column())
        return ErrorAt(start, "the outcome cannot also be a term");
    } while (Take(":"));
    return term;
  }

  absl::StatusOr<v1::Variable> Variable() {
    v1::Variable variable;
    if (TakeCall("factor")) {
      variable.set_transform(v1::Variable::TRANSFORM_FACTOR);
    } else if (TakeCall("log")) {
      variable.set_transform(v1::Variable::TRANSFORM_LOG);
    }
    PeekWord();
    const absl::string_view start = rest_;
    ASSIGN_OR_RETURN(*variable.mutable_column(), Name());
    if (Take("("))
      return ErrorAt(start, "the functions are factor() and log() of a column, and offset()");
    if (variable.transform() != v1::Variable::TRANSFORM_NONE) RETURN_IF_ERROR(Close());
    return variable;
  }

  absl::Status Close() { return Take(")") ? absl::OkStatus() : Error("expected ')'"); }

  // Takes "function(", or nothing.
  bool TakeCall(absl::string_view function) {
    if (PeekWord() != function) return false;
    const absl::string_view start = rest_;
    if (Take(function) && Take("(")) return true;
    rest_ = start;
    return false;
  }

  absl::StatusOr<std::string> Name() {
    absl::string_view name = PeekWord();
    if (IsIdentifier(name)) {
      Take(name);
      return std::string(name);
    }
    if (rest_.empty() || rest_[0] != '`') return Error("expected a column's name");
    const size_t closing = rest_.find('`', 1);
    if (closing == absl::string_view::npos) return Error("this back-quote is never closed");
    if (closing == 1) return Error("expected a column's name");
    name = rest_.substr(1, closing - 1);
    rest_.remove_prefix(closing + 1);
    return std::string(name);
  }

  absl::string_view PeekWord() {
    rest_ = absl::StripLeadingAsciiWhitespace(rest_);
    return rest_.substr(0,
                        std::find_if_not(rest_.begin(), rest_.end(), IsWordPart) - rest_.begin());
  }

  bool Take(absl::string_view token) {
    rest_ = absl::StripLeadingAsciiWhitespace(rest_);
    return absl::ConsumePrefix(&rest_, token);
  }

  absl::Status Error(absl::string_view problem) const { return ErrorAt(rest_, problem); }

  absl::Status ErrorAt(absl::string_view rest, absl::string_view problem) const {
    if (rest.empty()) return Invalid("--formula ", Quoted(text_), ", at its end: ", problem);
    return Invalid("--formula ", Quoted(text_), ", at position ", text_.size() - rest.size() + 1,
                   " ('", Abridged(rest, 12), "'): ", problem);
  }

  absl::string_view text_;
  absl::string_view rest_;
  v1::Formula formula_;
};

}  // namespace

absl::StatusOr<v1::Formula> ParseFormula(absl::string_view text) {
  if (!IsUtf8(text)) return Invalid("--formula ", Quoted(text), " is not valid UTF-8");
  return Parser(text).Parse();
}

std::string Label(const v1::Variable& variable) {
  const std::string& column = variable.column();
  std::string name = IsIdentifier(column) ? column : absl::StrCat("`", column, "`");
  if (variable.transform() == v1::Variable::TRANSFORM_NONE) return name;
  return absl::StrCat(variable.transform() == v1::Variable::TRANSFORM_LOG ? "log(" : "factor(",
                      name, ")");
}

std::string FormulaText(const v1::Formula& formula) {
  std::string right;
  const auto add = [&](bool remove, const std::string& item) {
    absl::StrAppend(&right, remove ? " - " : (right.empty() ? " " : " + "), item);
  };
  for (const v1::Formula::Term& term : formula.terms()) {
    std::string product;
    for (const v1::Variable& variable : term.variables()) {
      absl::StrAppend(&product, product.empty() ? "" : ":",
                      variable.column().empty() ? "." : Label(variable));
    }
    add(term.remove(), product);
  }
  for (const v1::Variable& offset : formula.offsets()) add(false, "offset(" + Label(offset) + ")");
  if (formula.no_intercept() || right.empty()) add(formula.no_intercept(), "1");
  const std::string outcome = Label(formula.outcome());
  if (formula.time().empty()) return absl::StrCat(outcome, " ~", right);
  return absl::StrCat("Surv(", Label(MakeVariable(formula.time())), ", ", outcome, ") ~", right);
}

std::string MatchKey(const v1::Variable& variable) {
  return absl::StrCat(variable.column(), "(", variable.transform());
}

v1::Variable MakeVariable(absl::string_view column, v1::Variable::Transform transform) {
  v1::Variable variable;
  variable.set_column(std::string(column));
  variable.set_transform(transform);
  return variable;
}

}  // namespace flexaladin
