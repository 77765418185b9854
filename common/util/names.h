#pragma once

#include <cstddef>
#include <map>
#include <string>
#include <vector>

#include "absl/strings/string_view.h"

namespace flexaladin {

// Lower-cases UTF-8 text; other bytes are kept.
std::string LowerCase(absl::string_view text);

// Finds columns by name, as people type them: if none is spelt exactly so, case, spaces, dots and
// underscores do not count, unless they tell numbers apart, as in Q1_1 and Q11.
class NameIndex {
 public:
  NameIndex() = default;
  explicit NameIndex(const std::vector<std::string>& names);

  // The positions of all the best matches.
  std::vector<size_t> Find(absl::string_view name) const;

 private:
  std::map<std::string, std::vector<size_t>> exact_;
  std::map<std::string, std::vector<size_t>> loose_;
};

}  // namespace flexaladin
