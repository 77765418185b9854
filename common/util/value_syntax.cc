#include "common/util/value_syntax.h"

#include <cmath>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "common/util/text.h"

namespace flexaladin {

ValueSyntax SyntaxOf(std::string* target) {
  return {{*target}, *target, "given a value", [=](const std::string& text) {
            return !(*target = text).empty();
          }};
}

ValueSyntax SyntaxOf(bool* target) {
  return {{*target ? "true" : "false"}, "", "true or false", [=](const std::string& text) {
            return absl::SimpleAtob(text, target);
          }};
}

ValueSyntax SyntaxOf(int* target) {
  const std::string value = absl::StrCat(*target);
  return {{value},
          *target == 0 ? "" : value,
          "a whole number, 1 or more",
          [=](const std::string& text) { return absl::SimpleAtoi(text, target) && *target >= 1; }};
}

ValueSyntax SyntaxOf(uint64_t* target) {
  const std::string value = absl::StrCat(*target);
  return {{value}, value, "a whole number, 0 or more", [=](const std::string& text) {
            return absl::SimpleAtoi(text, target);
          }};
}

ValueSyntax SyntaxOf(double* target) {
  const auto parse = [=](const std::string& text) {
    return std::isfinite(*target = ParseNumber(text).value_or(NAN));
  };
  return {{Exact(*target)}, absl::StrCat(*target), "a number", parse};
}

ValueSyntax SyntaxOf(std::optional<double>* target) {
  const auto parse = [=](const std::string& text) {
    return SyntaxOf(&target->emplace()).parse(text);
  };
  return {*target ? std::vector{Exact(**target)} : std::vector<std::string>(), "", "a number",
          parse};
}

ValueSyntax SyntaxOf(absl::Duration* target) {
  const auto parse = [=](const std::string& text) {
    return absl::ParseDuration(text, target) && *target >= absl::ZeroDuration() &&
           *target != absl::InfiniteDuration();
  };
  return {{absl::FormatDuration(*target)},
          Brief(*target),
          "a time with its unit, such as 200ms, 30s or 10m",
          parse};
}

ValueSyntax SyntaxOf(std::vector<std::string>* target) {
  const auto parse = [=](const std::string& text) { return !target->emplace_back(text).empty(); };
  return {*target, absl::StrJoin(*target, ","), "a list of names", parse};
}

ValueSyntax SyntaxOf(std::vector<int>* target) {
  const auto parse = [=](const std::string& text) {
    return SyntaxOf(&target->emplace_back()).parse(text);
  };
  ValueSyntax syntax{
      {}, absl::StrJoin(*target, ","), "a list of whole numbers, each 1 or more", parse};
  for (const int item : *target) syntax.values.push_back(absl::StrCat(item));
  return syntax;
}

ValueSyntax SyntaxOf(std::map<std::string, std::string>* target) {
  const auto parse = [=](const std::string& text) {
    const size_t equals = text.find('=');
    if (equals == 0 || equals == std::string::npos || !IsUtf8(text)) return false;
    const std::string key = text.substr(0, equals);
    const std::string value = text.substr(equals + 1);
    return HasNoControls(key) && target->emplace(key, value).first->second == value;
  };
  ValueSyntax syntax{{}, "", "KEY=VALUE in UTF-8, with one value for each key", parse};
  for (const auto& [key, value] : *target) syntax.values.push_back(absl::StrCat(key, "=", value));
  return syntax;
}

ValueSyntax PositiveSyntax(double* target) {
  const ValueSyntax number = SyntaxOf(target);
  return {number.values, *target == 0 ? "" : number.shown, "a number above 0",
          [=](const std::string& text) { return number.parse(text) && *target > 0; }};
}

}  // namespace flexaladin
