#include "common/job/formula.h"

#include <algorithm>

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
    ASSIGN_OR_RETURN(*formula_.mutable_outcome(), Name());
    if (!Take("~")) return Error("expected '~' after the outcome's name");
    do {
      RETURN_IF_ERROR(Term());
    } while (Take("+"));
    if (!rest_.empty()) {
      return Error(
          "expected '+'; a term is a column, factor(column) or '.', and a name with "
          "spaces or symbols goes in back-quotes");
    }
    return formula_;
  }

 private:
  absl::Status Term() {
    const absl::string_view word = PeekWord();
    if (word == "." || word == "1") {
      if (word == ".") formula_.add_terms()->set_dot(true);
      Take(word);
      return absl::OkStatus();
    }
    const absl::string_view start = rest_;
    ASSIGN_OR_RETURN(std::string column, Name());
    const bool factor = Take("(");
    if (factor) {
      if (word != "factor") return ErrorAt(start, "the only function is factor()");
      ASSIGN_OR_RETURN(column, Name());
      if (!Take(")")) return Error("expected ')'");
    }
    if (column == formula_.outcome()) return ErrorAt(start, "the outcome cannot also be a term");
    v1::Formula::Term* const term = formula_.add_terms();
    *(factor ? term->mutable_factor() : term->mutable_column()) = column;
    return absl::OkStatus();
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

std::string TermLabel(absl::string_view column, bool factor) {
  const std::string name =
      IsIdentifier(column) ? std::string(column) : absl::StrCat("`", column, "`");
  return factor ? absl::StrCat("factor(", name, ")") : name;
}

}  // namespace flexaladin
