#include "common/expression/syntax.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/strip.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {

namespace {

struct Infix {
  const char* symbol;
  int binding;
};

constexpr int kNotBinding = 3;
constexpr int kComparisonBinding = 4;
constexpr int kSignBinding = 9;

// A symbol comes before any that it starts with.
constexpr std::array<Infix, 17> kInfixes = {{{"|", 1},
                                             {"&", 2},
                                             {"==", 4},
                                             {"!=", 4},
                                             {"<=", 4},
                                             {">=", 4},
                                             {"<", 4},
                                             {">", 4},
                                             {"+", 5},
                                             {"-", 5},
                                             {"*", 6},
                                             {"/", 6},
                                             {"%in%", 7},
                                             {"%%", 7},
                                             {"%/%", 7},
                                             {":", 8},
                                             {"^", 10}}};

bool IsLetter(char c) { return absl::ascii_isalpha(c) || static_cast<unsigned char>(c) >= 0x80; }
bool IsWordPart(char c) { return IsLetter(c) || absl::ascii_isdigit(c) || c == '.' || c == '_'; }

bool IsIdentifier(absl::string_view word) {
  if (word.empty() || !std::all_of(word.begin(), word.end(), IsWordPart)) return false;
  return IsLetter(word[0]) || (word[0] == '.' && word.size() > 1 && !absl::ascii_isdigit(word[1]));
}

bool IsKeyword(absl::string_view word) {
  return word == "TRUE" || word == "FALSE" || word == "NA" || word == "Inf";
}

std::string TooLong() {
  return absl::StrCat("an expression may have at most ", kMaxExpressionBytes, " bytes");
}

std::string TooDeep() {
  return absl::StrCat("an expression may be at most ", kMaxExpressionDepth, " operations deep");
}

std::string DeparseOperator(const Syntax& syntax) {
  const std::string first = Deparse(syntax.arguments[0]);
  if (syntax.text == "(") return absl::StrCat("(", first, ")");
  if (syntax.arguments.size() == 1) return syntax.text + first;
  const bool tight =
      absl::StrContains("/^:", syntax.text) || syntax.text == "%%" || syntax.text == "%/%";
  const char* const space = tight ? "" : " ";
  return absl::StrCat(first, space, syntax.text, space, Deparse(syntax.arguments[1]));
}

}  // namespace

absl::Status Source::ErrorAt(size_t position, absl::string_view problem) const {
  if (position >= text.size()) return Invalid(flag, " ", Quoted(text), ", at its end: ", problem);
  return Invalid(flag, " ", Quoted(text), ", at position ", position + 1, " ('",
                 Abridged(text.substr(position), 12), "'): ", problem);
}

size_t SyntaxReader::position() {
  rest_ = absl::StripLeadingAsciiWhitespace(rest_);
  return source_.text.size() - rest_.size();
}

bool SyntaxReader::Take(absl::string_view token) {
  return !AtEnd() && absl::ConsumePrefix(&rest_, token);
}

absl::string_view SyntaxReader::PeekWord() {
  if (AtEnd()) return "";
  return rest_.substr(0, std::find_if_not(rest_.begin(), rest_.end(), IsWordPart) - rest_.begin());
}

absl::StatusOr<Syntax> SyntaxReader::ReadExpression() {
  start_ = position();
  return ReadAbove(0);
}

absl::StatusOr<Syntax> SyntaxReader::ReadOperand() {
  start_ = position();
  if (!IsIdentifier(PeekWord()) && !absl::StartsWith(rest_, "`"))
    return Error("expected a column's name");
  return ReadPrimary();
}

absl::StatusOr<Syntax> SyntaxReader::ReadAbove(int least) {
  if (++nesting_ > kMaxExpressionDepth) return Error(TooDeep());
  ASSIGN_OR_RETURN(Syntax left, ReadPrefixed());
  for (int last = 0; !AtEnd();) {
    if (absl::StartsWith(rest_, "&&") || absl::StartsWith(rest_, "||"))
      return Error("write a single & or |");
    if (rest_[0] == '=' && !absl::StartsWith(rest_, "==")) return Error("write == to compare");
    const auto* const infix = std::ranges::find_if(
        kInfixes, [&](const Infix& each) { return absl::StartsWith(rest_, each.symbol); });
    if (infix == kInfixes.end() || infix->binding < least) break;
    if (std::exchange(last, infix->binding) == kComparisonBinding && last == kComparisonBinding)
      return Error("join two comparisons with &");
    Syntax joined{.kind = Syntax::Kind::kOperator, .text = infix->symbol, .position = position()};
    Take(infix->symbol);
    // A power groups to the right, and the others to the left.
    ASSIGN_OR_RETURN(Syntax right, ReadAbove(infix->binding + (joined.text == "^" ? 0 : 1)));
    RETURN_IF_ERROR(Append(std::move(left), &joined));
    RETURN_IF_ERROR(Append(std::move(right), &joined));
    left = std::move(joined);
  }
  --nesting_;
  return left;
}

absl::StatusOr<Syntax> SyntaxReader::ReadPrefixed() {
  Syntax outer{.kind = Syntax::Kind::kOperator, .position = position()};
  outer.text = std::string(rest_.substr(0, 1));
  if (!Take("!") && !Take("-") && !Take("+") && !Take("(")) return ReadPrimary();
  const bool bracket = outer.text == "(";
  ASSIGN_OR_RETURN(Syntax inner,
                   ReadAbove(bracket ? 0 : (outer.text == "!" ? kNotBinding : kSignBinding)));
  if (bracket && !Take(")")) return Error("expected ')'");
  RETURN_IF_ERROR(Append(std::move(inner), &outer));
  return outer;
}

absl::StatusOr<Syntax> SyntaxReader::ReadPrimary() {
  const absl::string_view word = PeekWord();
  if (!rest_.empty() && absl::StrContains("`\"'", rest_[0])) return ReadQuoted();
  if (!IsIdentifier(word)) return ReadNumber();
  Syntax syntax{.text = std::string(word), .position = position()};
  Take(word);
  if (absl::StartsWith(rest_, "::"))
    return source_.ErrorAt(syntax.position, "write the function without its package");
  if (Take("(")) {
    syntax.kind = Syntax::Kind::kCall;
    RETURN_IF_ERROR(ReadArguments(&syntax));
  } else if (IsKeyword(word)) {
    syntax.kind = Syntax::Kind::kKeyword;
  }
  return syntax;
}

absl::StatusOr<Syntax> SyntaxReader::ReadNumber() {
  absl::string_view word = PeekWord();
  Syntax syntax{.kind = Syntax::Kind::kNumber, .position = position()};
  // The sign of an exponent is part of the number.
  if (absl::EndsWithIgnoreCase(word, "e") && word.size() < rest_.size() &&
      absl::StrContains("+-", rest_[word.size()])) {
    word = rest_.substr(0, rest_.find_first_not_of("0123456789", word.size() + 1));
  }
  const std::optional<double> number = ParseNumber(absl::StripSuffix(word, "L"));
  if (!number) return Error("expected a number, quoted text or a column's name");
  if (!std::isfinite(*number)) return Error("this number is too large");
  syntax.number = *number;
  if (absl::EndsWith(word, "L")) syntax.text.push_back('L');
  Take(word);
  return syntax;
}

absl::StatusOr<Syntax> SyntaxReader::ReadQuoted() {
  const char quote = rest_[0];
  const bool name = quote == '`';
  Syntax syntax{.kind = name ? Syntax::Kind::kName : Syntax::Kind::kText, .position = position()};
  size_t end = 1;
  for (; end < rest_.size() && rest_[end] != quote; ++end) {
    if (!name && rest_[end] == '\\' &&
        (++end == rest_.size() || !absl::StrContains("\\\"'", rest_[end]))) {
      return source_.ErrorAt(syntax.position + end - 1,
                             "a backslash may only come before a quote or another backslash");
    }
    syntax.text += rest_[end];
  }
  if (end >= rest_.size()) return Error("this quote is never closed");
  if (name && syntax.text.empty()) return Error("expected a column's name");
  rest_.remove_prefix(end + 1);
  return syntax;
}

absl::Status SyntaxReader::ReadArguments(Syntax* call) {
  if (Take(")")) return absl::OkStatus();
  do {
    const size_t before = position();
    absl::string_view label = PeekWord();
    if (!IsIdentifier(label) || !Take(label) || Take("==") || !Take("=")) {
      label = "";
      Rewind(before);
    }
    ASSIGN_OR_RETURN(Syntax argument, ReadAbove(0));
    argument.label = std::string(label);
    RETURN_IF_ERROR(Append(std::move(argument), call));
  } while (Take(","));
  return Take(")") ? absl::OkStatus() : Error("expected ',' or ')'");
}

absl::Status SyntaxReader::Append(Syntax argument, Syntax* parent) {
  parent->depth = std::max(parent->depth, argument.depth + 1);
  parent->arguments.push_back(std::move(argument));
  if (parent->depth > kMaxExpressionDepth) return source_.ErrorAt(parent->position, TooDeep());
  return position() - start_ > kMaxExpressionBytes ? Error(TooLong()) : absl::OkStatus();
}

absl::StatusOr<Syntax> ParseSyntax(Source source) {
  if (!IsUtf8(source.text))
    return Invalid(source.flag, " ", Quoted(source.text), " is not valid UTF-8");
  if (source.text.size() > kMaxExpressionBytes)
    return source.ErrorAt(kMaxExpressionBytes, TooLong());
  SyntaxReader reader(source);
  ASSIGN_OR_RETURN(Syntax syntax, reader.ReadExpression());
  if (reader.AtEnd()) return syntax;
  return reader.Error("expected an operator; a name with spaces or symbols goes in back-quotes");
}

std::string QuoteName(absl::string_view name) {
  return IsIdentifier(name) ? std::string(name) : absl::StrCat("`", name, "`");
}

std::string Deparse(const Syntax& syntax) {
  switch (syntax.kind) {
    case Syntax::Kind::kNumber: {
      const std::string name = NumberName(syntax.number);
      return (ParseNumber(name) == syntax.number ? name : Exact(syntax.number)) + syntax.text;
    }
    case Syntax::Kind::kText:
      return absl::StrCat("\"", absl::StrReplaceAll(syntax.text, {{"\\", "\\\\"}, {"\"", "\\\""}}),
                          "\"");
    case Syntax::Kind::kKeyword:
      return syntax.text;
    case Syntax::Kind::kName:
      return IsKeyword(syntax.text) ? absl::StrCat("`", syntax.text, "`") : QuoteName(syntax.text);
    case Syntax::Kind::kOperator:
      return DeparseOperator(syntax);
    case Syntax::Kind::kCall:
      break;
  }
  const auto write = [](std::string* out, const Syntax& argument) {
    absl::StrAppend(out, argument.label, argument.label.empty() ? "" : " = ", Deparse(argument));
  };
  return absl::StrCat(syntax.text, "(", absl::StrJoin(syntax.arguments, ", ", write), ")");
}

absl::StatusOr<std::vector<const Syntax*>> MatchArguments(
    const Syntax& call, const std::vector<absl::string_view>& parameters, size_t required,
    Source source) {
  const std::string usage = absl::StrCat(call.text, "(", absl::StrJoin(parameters, ", "), ")");
  std::vector<const Syntax*> matched(parameters.size());
  for (const bool labelled : {true, false}) {
    for (const Syntax& argument : call.arguments) {
      if (argument.label.empty() == labelled) continue;
      const size_t place = labelled
                               ? std::ranges::find(parameters, argument.label) - parameters.begin()
                               : std::ranges::find(matched, nullptr) - matched.begin();
      if (place == matched.size() || matched[place] != nullptr)
        return source.ErrorAt(argument.position, "this argument has no place in " + usage);
      matched[place] = &argument;
    }
  }
  for (size_t k = 0; k < required; ++k) {
    if (matched[k] == nullptr)
      return source.ErrorAt(call.position, absl::StrCat(usage, " lacks its ", parameters[k]));
  }
  return matched;
}

}  // namespace flexaladin
