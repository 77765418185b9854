#pragma once

#include <string>
#include <vector>

namespace flexaladin {

enum class DecimalMark { kDetect, kPoint, kComma };

// What a file cannot say of itself. Each field is the flag of the same name.
struct ReadOptions {
  // The names for a file without a header.
  std::vector<std::string> columns;
  std::string encoding;
  DecimalMark decimal = DecimalMark::kDetect;
};

}  // namespace flexaladin
