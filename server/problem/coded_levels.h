#pragma once

// Matches the levels of a variable that some site holds as codes with labels.

#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "flexaladin/v1/table.pb.h"
#include "server/problem/levels.h"

namespace flexaladin::server {

// How one site spells a variable.
struct SiteCoding {
  void AddLabels(const google::protobuf::RepeatedPtrField<v1::ValueLabel>& wire);
  bool HasLabel(const std::string& label) const;

  std::string site;
  // The label of each code, with the code as CodeName gives it.
  std::map<std::string, std::string> labels;
  // The site's levels: labels, and the codes or words that have none.
  std::set<std::string> spellings;
};

// The one spelling that stands for all spellings of a number. Leading zeros make it text.
std::string CodeName(const std::string& code);

// If two sites give one label different codes: "site 'a' has 'yes' as 1, and site 'b' as 2".
std::optional<std::string> FindRecodedLabel(const std::vector<SiteCoding>& sites);

struct CodedLevels {
  std::vector<PooledLevel> levels;
  std::vector<std::string> warnings;
  // If the sites' codes put the levels in different orders, FindRecodedLabel; otherwise empty.
  std::string disorder;
};

// Levels are matched by code and come in its order, and each has its first label as its name. If a
// label has different codes, they are matched by label. `what` is the variable in messages. An
// error names two sites that fit together in neither way.
absl::StatusOr<CodedLevels> PoolCodedLevels(
    const std::string& what, const std::vector<SiteCoding>& sites,
    const std::map<std::string, uint64_t>& rows_by_spelling);

}  // namespace flexaladin::server
