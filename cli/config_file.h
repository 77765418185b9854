#pragma once

#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

namespace flexaladin {

// A flag without its dashes, and its values as they would be typed.
struct Setting {
  std::string name;
  std::vector<std::string> values;
};

// Reads the TOML of --config. Format 1 also allows INI's habits: values without quotes, lists
// without brackets, a switch without a value, a key that comes twice, and comments after ';'. An
// error names the line.
absl::StatusOr<std::vector<Setting>> ParseConfig(absl::string_view text);

}  // namespace flexaladin
