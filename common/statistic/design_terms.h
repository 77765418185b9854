// The terms of a formula, as a design's features show them.
#pragma once

#include <algorithm>
#include <string>
#include <vector>

#include "absl/strings/str_join.h"
#include "common/job/variable.h"

namespace flexaladin {

// The indices of a term's variables in the design.
using DesignTerm = std::vector<uint32_t>;

inline DesignTerm TermOf(const v1::Design::Feature& feature) {
  DesignTerm term;
  for (const v1::Design::Part& part : feature.parts()) term.push_back(part.variable());
  return term;
}

// In order, and without the intercept.
inline std::vector<DesignTerm> TermsOf(const v1::Design& design) {
  std::vector<DesignTerm> terms;
  for (const v1::Design::Feature& feature : design.features()) {
    if (!feature.parts().empty() && (terms.empty() || terms.back() != TermOf(feature)))
      terms.push_back(TermOf(feature));
  }
  return terms;
}

inline std::string NameOfTerm(const DesignTerm& term, const v1::Design& design) {
  return absl::StrJoin(term, ":", [&](std::string* out, uint32_t variable) {
    *out += Label(design.variables(static_cast<int>(variable)).variable());
  });
}

}  // namespace flexaladin
