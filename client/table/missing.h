// Decides which cells stand for a missing value.
#pragma once

#include <vector>

#include "absl/status/status.h"
#include "client/table/read_options.h"
#include "client/table/table.h"

namespace flexaladin {

// Notes each column's missing spellings: the usual ones and `options.missing`, less
// `options.not_missing`. `words` lists the columns with a cell that does not end in a digit. Fails
// if an option names a column that the table lacks.
absl::Status MarkMissing(const std::vector<size_t>& words, const ReadOptions& options,
                         Table* table);

// Whether a cell is the code: the same text, or the same number.
bool MatchesCode(absl::string_view cell, absl::string_view code);

}  // namespace flexaladin
