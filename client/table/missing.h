// Decides which cells stand for a missing value.
#pragma once

#include <set>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "client/table/read_options.h"
#include "client/table/table.h"

namespace flexaladin::client {

// Whether a cell is one of the usual spellings, at least among numbers. None ends in a digit.
bool IsMarker(absl::string_view cell);

// The spellings in each column of a table that may stand for a missing value.
using Markers = std::vector<std::set<std::string>>;
// Finds the markers of a table in which every column is loaded.
Markers MarkersOf(const Table& table);

// Notes each column's missing spellings: its markers and `options.missing`, less
// `options.not_missing`. Fails if an option names a column that the table lacks.
absl::Status MarkMissing(const Markers& markers, const ReadOptions& options, Table* table);

// Whether a cell is the code: the same text, or the same number.
bool MatchesCode(absl::string_view cell, absl::string_view code);

}  // namespace flexaladin::client
