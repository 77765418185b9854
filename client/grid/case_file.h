// The part of MATLAB's language in which MATPOWER saves a case: a function that assigns numbers,
// matrices, strings and cell arrays to the fields of a struct.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "absl/status/statusor.h"

namespace flexaladin::client {

// A field that holds numbers. A single number is one row.
struct CaseMatrix {
  struct Row {
    int line = 0;
    std::vector<double> numbers;
  };
  std::vector<Row> rows;
};

// Whether the text assigns a matrix to `bus`, or to a field of that name.
bool LooksLikeCaseFile(absl::string_view text);

// The fields that hold numbers, by name, without the struct's. Any other statement is an error,
// since it could change them. `source` names the file in a message.
absl::StatusOr<std::map<std::string, CaseMatrix>> ParseCaseFile(absl::string_view text,
                                                                const std::string& source);

}  // namespace flexaladin::client
