// The grammar of expressions, which is part of R's. From the tightest operator to the loosest:
//
//   ^    - + (in front)    :    %in% %% %/%    * /    + -    == != < <= > >=    !    &    |
//
// An operand is a number, quoted text, a keyword, a name, a call or an expression in brackets. A
// name is an R identifier, or any text in back-quotes.
#pragma once

#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

namespace flexaladin {

inline constexpr size_t kMaxExpressionBytes = 4'000;
inline constexpr int kMaxExpressionDepth = 100;

// An expression as it is written. It may call anything; expression.h says what has a meaning.
struct Syntax {
  enum class Kind {
    kNumber,
    kText,
    kKeyword,  // TRUE, FALSE, NA or Inf.
    kName,
    kOperator,  // With one or two arguments. Brackets are the operator "(".
    kCall,
  };

  bool IsCall(absl::string_view function) const { return kind == Kind::kCall && text == function; }

  Kind kind = Kind::kName;
  // The name, operator or function, or the content of quotes.
  std::string text;
  double number = 0;
  std::vector<Syntax> arguments;
  // The name of an argument that is given as `label = ...`.
  std::string label;
  // The position of its first byte in the source, or of its operator's.
  size_t position = 0;
  int depth = 1;
};

// A flag's text, which errors quote and point into. It borrows both.
struct Source {
  absl::Status ErrorAt(size_t position, absl::string_view problem) const;

  absl::string_view flag;
  absl::string_view text;
};

// Reads a source from left to right, skipping spaces.
class SyntaxReader {
 public:
  explicit SyntaxReader(Source source) : source_(source), rest_(source.text) {}

  // The longest expression that starts here.
  absl::StatusOr<Syntax> ReadExpression();
  // A name or a call, and no operator.
  absl::StatusOr<Syntax> ReadOperand();

  bool Take(absl::string_view token);
  // The letters, digits, dots and underscores that come next.
  absl::string_view PeekWord();
  bool AtEnd() { return position() == source_.text.size(); }
  size_t position();
  void Rewind(size_t position) { rest_ = source_.text.substr(position); }
  absl::Status Error(absl::string_view problem) { return source_.ErrorAt(position(), problem); }

 private:
  // Reads an expression with only the operators that bind at least as tightly as `least`.
  absl::StatusOr<Syntax> ReadAbove(int least);
  absl::StatusOr<Syntax> ReadPrefixed();
  absl::StatusOr<Syntax> ReadPrimary();
  absl::StatusOr<Syntax> ReadNumber();
  absl::StatusOr<Syntax> ReadQuoted();
  absl::Status ReadArguments(Syntax* call);
  absl::Status Append(Syntax argument, Syntax* parent);

  Source source_;
  absl::string_view rest_;
  // Where the expression began, and how deep the reader is within it.
  size_t start_ = 0;
  int nesting_ = 0;
};

// The whole source as one expression.
absl::StatusOr<Syntax> ParseSyntax(Source source);

// The syntax as R writes it in the name of a coefficient. It reads back as the same syntax.
std::string Deparse(const Syntax& syntax);

// The name in back-quotes, unless it is an R identifier.
std::string QuoteName(absl::string_view name);

// Matches a call's arguments to these parameters, by label and then in order, as R does. A
// parameter that gets none is null, which is an error for the first `required`.
absl::StatusOr<std::vector<const Syntax*>> MatchArguments(
    const Syntax& call, const std::vector<absl::string_view>& parameters, size_t required,
    Source source);

}  // namespace flexaladin
