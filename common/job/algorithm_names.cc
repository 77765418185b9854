#include "common/job/algorithm_names.h"

#include "absl/strings/ascii.h"
#include "absl/strings/str_replace.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {
namespace {

// ALGORITHM_FC_ALADIN becomes fc-aladin.
std::string Word(const std::string& constant) {
  return absl::StrReplaceAll(absl::AsciiStrToLower(constant.substr(constant.find('_') + 1)),
                             {{"_", "-"}});
}

}  // namespace

std::string NameOf(v1::Plan::Algorithm algorithm) {
  return Word(v1::Plan::Algorithm_Name(algorithm));
}
std::string NameOf(v1::Plan::Rule rule) { return Word(v1::Plan::Rule_Name(rule)); }

absl::StatusOr<v1::Plan::Algorithm> ParseAlgorithm(const std::string& name) {
  if (name.empty()) return v1::Plan::ALGORITHM_UNSPECIFIED;
  for (int number = 1; number <= v1::Plan::Algorithm_MAX; ++number) {
    const auto algorithm = static_cast<v1::Plan::Algorithm>(number);
    if (NameOf(algorithm) == name) return algorithm;
  }
  return Invalid("--algorithm is ", Quoted(name), ", but must be ", kAlgorithmNames);
}

absl::StatusOr<v1::Plan::Rule> ParseHessianRule(const std::string& name) {
  if (name.empty()) return v1::Plan::RULE_UNSPECIFIED;
  for (const v1::Plan::Rule rule : {v1::Plan::RULE_EXACT, v1::Plan::RULE_BFGS,
                                    v1::Plan::RULE_DIAGONAL, v1::Plan::RULE_CONSTANT}) {
    if (NameOf(rule) == name) return rule;
  }
  return Invalid("--hessian is ", Quoted(name), ", but must be ", kHessianNames);
}

}  // namespace flexaladin
