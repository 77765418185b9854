#include "client/grid/case_file.h"

#include <optional>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "client/agent/site_errors.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::client {
namespace {

// A word, a string, a punctuation mark, or "\n" for the end of a line that is not continued.
struct CaseToken {
  absl::string_view text;
  int line;
};

constexpr char kPunctuation[] = "[]{}=;,";

void TokeniseLine(absl::string_view rest, int line, std::vector<CaseToken>* tokens) {
  while (true) {
    rest = absl::StripLeadingAsciiWhitespace(rest);
    if (absl::StartsWith(rest, "...")) return;
    if (rest.empty() || rest.front() == '%' || rest.front() == '#') break;
    size_t length = 1;
    if (rest.front() == '\'' || rest.front() == '"') {
      length = std::min(rest.find(rest.front(), 1), rest.size() - 1) + 1;
    } else if (!absl::StrContains(kPunctuation, rest.front())) {
      length = std::min(rest.find_first_of("[]{}=;,%# \t"), rest.size());
      length = std::min(length, rest.substr(0, length).find("..."));
    }
    tokens->push_back({rest.substr(0, length), line});
    rest.remove_prefix(length);
  }
  tokens->push_back({"\n", line});
}

std::vector<CaseToken> Tokenise(absl::string_view text) {
  std::vector<CaseToken> tokens;
  int line = 0;
  int open_blocks = 0;
  const char ending = absl::StrContains(text, '\n') ? '\n' : '\r';
  for (absl::string_view each : absl::StrSplit(text, ending)) {
    ++line;
    each = absl::StripAsciiWhitespace(each);
    if (each == "%{" || each == "#{") ++open_blocks;
    if (open_blocks == 0) TokeniseLine(each, line, &tokens);
    if (open_blocks > 0 && (each == "%}" || each == "#}")) --open_blocks;
  }
  return tokens;
}

// MATLAB also takes a d for the exponent's e.
std::optional<double> ParseCaseNumber(absl::string_view word) {
  if (const std::optional<double> number = ParseNumber(word)) return number;
  return ParseNumber(absl::StrReplaceAll(word, {{"d", "e"}, {"D", "e"}}));
}

class CaseParser {
 public:
  CaseParser(absl::string_view text, const std::string& source)
      : tokens_(Tokenise(text)), source_(source) {}

  absl::StatusOr<std::map<std::string, CaseMatrix>> Parse() {
    while (next_ < tokens_.size()) {
      const CaseToken first = Take();
      if (EndsStatement(first) || first.text == "end" || first.text == "endfunction") continue;
      if (first.text == "return") break;
      if (first.text == "function") {
        while (Take().text != "\n") continue;
      } else {
        RETURN_IF_ERROR(ParseAssignment(first));
      }
    }
    return std::move(fields_);
  }

 private:
  static bool EndsStatement(const CaseToken& token) {
    return token.text == "\n" || token.text == ";" || token.text == ",";
  }

  CaseToken Take() { return next_ < tokens_.size() ? tokens_[next_++] : CaseToken{"\n", 0}; }

  absl::Status IsCode(int line) const {
    return Invalid(source_, " line ", line, " is MATLAB code, which could change the case and is ",
                   "not run here; in MATPOWER, savecase('plain.m', loadcase(...)) writes numbers");
  }

  absl::Status ParseAssignment(const CaseToken& target) {
    const auto is_of_name = [](char c) { return absl::ascii_isalnum(c) || c == '_' || c == '.'; };
    if (!std::ranges::all_of(target.text, is_of_name) || Take().text != "=")
      return IsCode(target.line);
    const std::string name(target.text.substr(target.text.find('.') + 1));
    const CaseToken value = Take();
    if (value.text == "[") {
      ASSIGN_OR_RETURN(fields_[name], ParseMatrix(name, target.line));
    } else if (value.text == "{") {
      for (int depth = 1; depth > 0;) {
        if (next_ == tokens_.size()) return NotClosed(name, target.line);
        const absl::string_view text = Take().text;
        depth += int{text == "{"} - int{text == "}"};
      }
    } else if (const std::optional<double> number = ParseCaseNumber(value.text)) {
      fields_[name] = {{{target.line, {*number}}}};
    } else if (value.text.front() != '\'' && value.text.front() != '"') {
      return IsCode(target.line);
    }
    const CaseToken last = Take();
    return EndsStatement(last) ? absl::OkStatus() : IsCode(last.line);
  }

  absl::Status NotClosed(const std::string& name, int line) const {
    return Invalid(source_, " line ", line, ": ", Quoted(name),
                   " has no closing bracket; is the file cut short?");
  }

  absl::StatusOr<CaseMatrix> ParseMatrix(const std::string& name, int line) {
    CaseMatrix matrix;
    CaseMatrix::Row row;
    while (next_ < tokens_.size()) {
      const CaseToken token = Take();
      if (token.text == ",") continue;
      if (token.text == "]" || EndsStatement(token)) {
        if (!row.numbers.empty()) matrix.rows.push_back(std::exchange(row, {}));
        if (token.text == "]") return matrix;
        continue;
      }
      const std::optional<double> number = ParseCaseNumber(token.text);
      if (!number) {
        return WithPrivateDetail(
            Invalid(source_, " line ", token.line, ", column ", row.numbers.size() + 1, " of ",
                    Quoted(name), ": it is not a number"),
            Quoted(token.text));
      }
      if (row.numbers.empty()) row.line = token.line;
      row.numbers.push_back(*number);
    }
    return NotClosed(name, line);
  }

  std::vector<CaseToken> tokens_;
  size_t next_ = 0;
  const std::string& source_;
  std::map<std::string, CaseMatrix> fields_;
};

}  // namespace

bool LooksLikeCaseFile(absl::string_view text) {
  // The buses come first, after any comments. A large table is not searched to its end.
  constexpr size_t kMostSearched = size_t{1} << 20;
  text = text.substr(0, kMostSearched);
  for (size_t at = text.find("bus"); at != absl::string_view::npos; at = text.find("bus", at + 1)) {
    if (at > 0 && text[at - 1] != '.' && !absl::ascii_isspace(text[at - 1])) continue;
    absl::string_view rest = absl::StripLeadingAsciiWhitespace(text.substr(at + 3));
    if (!absl::ConsumePrefix(&rest, "=")) continue;
    rest = absl::StripLeadingAsciiWhitespace(rest);
    if ((absl::StartsWith(rest, "[") || absl::StartsWith(rest, "...")) &&
        absl::StrContains(text, "baseMVA"))
      return true;
  }
  return false;
}

absl::StatusOr<std::map<std::string, CaseMatrix>> ParseCaseFile(absl::string_view text,
                                                                const std::string& source) {
  return CaseParser(text, source).Parse();
}

}  // namespace flexaladin::client
