// The files of Stata, SPSS and SAS, as ReadStat reads them.
#pragma once

#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "client/table/table.h"

namespace flexaladin::client {

enum class StatFormat { kStata, kSpss, kSpssPortable, kSas, kSasTransport, kSasCatalog };

std::optional<StatFormat> DetectStatFormat(absl::string_view bytes);

// What a file holds, before its labels and missing values are applied.
struct StatFile {
  struct Variable {
    // The variable's key in `labels`, if it is there.
    std::string label_set;
    // The spellings of those of its values that the file declares as missing.
    std::set<std::string> declared_missing;
  };

  // The cells, with the declared types, and warnings. A missing number is ".", "._" or ".a" to
  // ".z". Lines count the rows, also those that are marked as deleted.
  Table cells;
  std::vector<Variable> variables;
  std::map<std::string, ValueLabels> labels;
  // For the sets with a label that is not in the file's encoding: what was done about it.
  std::map<std::string, std::string> doubtful_labels;
};

// A catalog has only labels. `encoding`, unless empty, overrides what the file says of itself.
absl::StatusOr<StatFile> ParseStatFile(std::string bytes, StatFormat format,
                                       const std::string& source, const std::string& encoding);

}  // namespace flexaladin::client
