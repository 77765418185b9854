#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/table/table.h"
#include "flexaladin/curvature.h"
#include "flexaladin/v1/table.pb.h"

namespace flexaladin {

// The part of a table that a formula uses: its complete rows, with typed columns.
struct Frame {
  struct Term {
    std::string column;
    bool factor = false;
    // A numeric term has `numbers`. Any other has, for each row, an index into `spellings`.
    Vector numbers;
    std::vector<std::string> spellings;
    std::vector<int> codes;

    bool numeric() const { return spellings.empty(); }
  };

  // Of the table.
  std::vector<size_t> rows;
  size_t rows_left_out = 0;
  size_t outcome_column = 0;
  Vector outcome;
  std::vector<Term> terms;
  // A hash of the used cells.
  uint64_t fingerprint = 0;
};

// An error names the file, and the line and column where there is one.
absl::StatusOr<Frame> MakeFrame(const Table& table, const v1::Formula& formula);

}  // namespace flexaladin
