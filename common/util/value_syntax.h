// How the values of flags are written, on the command line, in TOML and in a stored study.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "absl/time/time.h"

namespace flexaladin {

// The text form of one variable, which it borrows.
struct ValueSyntax {
  // The variable's present value, such that `parse` reads it back exactly. A list has one text for
  // each item.
  std::vector<std::string> values;
  // That value for --help; empty if it stands for "not given".
  std::string shown;
  // What `parse` takes, to follow "but must be".
  std::string rule;
  // Sets the variable, or adds an item to a list. False if the text is not valid.
  std::function<bool(const std::string&)> parse;
};

ValueSyntax SyntaxOf(std::string* target);
ValueSyntax SyntaxOf(bool* target);
// A count of at least 1, for which 0 stands for "not given".
ValueSyntax SyntaxOf(int* target);
ValueSyntax SyntaxOf(uint64_t* target);
ValueSyntax SyntaxOf(double* target);
ValueSyntax SyntaxOf(std::optional<double>* target);
ValueSyntax SyntaxOf(absl::Duration* target);
ValueSyntax SyntaxOf(std::vector<std::string>* target);
ValueSyntax SyntaxOf(std::vector<int>* target);
// Items of the form KEY=VALUE. A key cannot be given a second value.
ValueSyntax SyntaxOf(std::map<std::string, std::string>* target);
// A number above 0, for which 0 stands for "not given".
ValueSyntax PositiveSyntax(double* target);

}  // namespace flexaladin
