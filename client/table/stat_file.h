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

namespace flexaladin {

enum class StatFormat { kStata, kSpss, kSpssPortable, kSas, kSasTransport, kSasCatalog };

std::optional<StatFormat> DetectStatFormat(absl::string_view bytes);

// A value's spelling in a cell, and its label.
using ValueLabels = std::map<std::string, std::string>;

// What a file holds, before its labels and missing values are applied.
struct StatFile {
  struct Variable {
    // Its key in `labels`, if it is there.
    std::string label_set;
    // The spellings of those of its values that the file declares as missing.
    std::set<std::string> declared_missing;
  };

  // A missing number is "." or ".a" to ".z", and a date is as in ISO 8601. Lines count the rows.
  Table cells;
  std::vector<Variable> variables;
  std::map<std::string, ValueLabels> labels;
};

// A catalog has only labels. `encoding`, unless empty, overrides what the file says of itself.
absl::StatusOr<StatFile> ParseStatFile(absl::string_view bytes, StatFormat format,
                                       const std::string& source, const std::string& encoding);

}  // namespace flexaladin
