#pragma once

#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

namespace flexaladin::cli {

// A flag without its dashes, and its values as they would be typed.
struct Setting {
  std::string name;
  std::vector<std::string> values;
  // The setting's line, or 0 if that is not known.
  size_t line = 0;
};

// Whether the values are KEY=VALUE, which TOML may write as a table.
inline bool HoldsKeys(const Setting& setting) {
  return setting.name == "param" || setting.name == "derived" || setting.name == "label" ||
         setting.name == "bounds";
}

// Reads the TOML of --config. Format 1 also allows INI's habits: values without quotes, lists
// without brackets, a switch without a value, a key that comes twice, and comments after ';'. An
// error names the line.
absl::StatusOr<std::vector<Setting>> ParseConfig(absl::string_view text);

struct StudyFile {
  struct Analysis {
    size_t line;
    std::vector<Setting> settings;
  };
  // The settings above the first analysis.
  std::vector<Setting> top;
  std::vector<Analysis> analyses;
};

// Reads the TOML of --study, which has none of INI's habits. An error names the line.
absl::StatusOr<StudyFile> ParseStudyFile(absl::string_view text);

}  // namespace flexaladin::cli
