#include "common/job/term_features.h"

#include <algorithm>
#include <utility>

#include "common/net/protocol.h"
#include "common/util/status.h"

namespace flexaladin {
namespace {

// R's rule: a factor leaves its first level out if the rest of its term is within an earlier term.
bool HasReferenceLevel(const std::vector<std::vector<uint32_t>>& terms, size_t term,
                       uint32_t variable) {
  std::vector<uint32_t> rest = terms[term];
  std::erase(rest, variable);
  return rest.empty() || std::any_of(terms.begin(), terms.begin() + term,
                                     [&](const std::vector<uint32_t>& earlier) {
                                       return std::ranges::includes(earlier, rest);
                                     });
}

v1::Design::Feature WithPart(v1::Design::Feature feature, uint32_t variable, uint32_t level,
                             const std::string& name) {
  feature.set_name(feature.parts().empty() ? name : absl::StrCat(feature.name(), ":", name));
  v1::Design::Part* const part = feature.add_parts();
  part->set_variable(variable);
  part->set_level(level);
  return feature;
}

}  // namespace

absl::Status AddTermFeatures(const std::vector<TermVariable>& variables,
                             const std::vector<std::vector<uint32_t>>& terms, bool no_intercept,
                             v1::Design* design) {
  // Without an intercept, the first factor in any term keeps all its levels.
  bool lacks_constant = no_intercept;
  for (size_t term = 0; term < terms.size(); ++term) {
    std::vector<v1::Design::Feature> features(1);
    for (const uint32_t index : terms[term]) {
      const TermVariable& variable = variables[index];
      const std::string& label = variable.label;
      const size_t levels = variable.levels.size();
      const size_t columns = levels > 0 ? levels : variable.basis_size;
      if (design->features_size() + features.size() * columns > size_t{kMaxFeatures}) {
        return Failed("the model has over ", kMaxFeatures, " coefficients");
      }
      // A single level stays in, to be named as constant in the result.
      const bool skips = levels > 1 && !std::exchange(lacks_constant, false) &&
                         HasReferenceLevel(terms, term, index);
      std::vector<v1::Design::Feature> longer;
      for (size_t level = skips ? 1 : 0; level < columns; ++level) {
        const std::string name = levels == 0 ? SplineColumnName(label, static_cast<Index>(level),
                                                                static_cast<Index>(columns))
                                             : label + variable.levels[level];
        for (const v1::Design::Feature& feature : features)
          longer.push_back(WithPart(feature, index, level, name));
      }
      features = std::move(longer);
    }
    design->mutable_features()->Add(features.begin(), features.end());
  }
  return absl::OkStatus();
}

}  // namespace flexaladin
