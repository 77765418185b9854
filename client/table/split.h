// Cuts one file into sites, for trying a federation on data that is in one place.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/table/dataset.h"

namespace flexaladin::client {

struct SitePart {
  std::string name;
  std::vector<size_t> rows;
};

// One site for each value of `column`, named after it. Labelled samples have the column "label".
absl::StatusOr<std::vector<SitePart>> SplitByColumn(const Dataset& data, const std::string& column);

struct EvenSplit {
  int sites = 0;
  // If not empty, the rows are first sorted by this column: numbers in order, and then everything
  // else by its bytes.
  std::string sort_by;
  // The rows are cut into this many runs for each site. If it is above 1, `seed` deals them out.
  int shards = 1;
  uint64_t seed = 1;
};

absl::StatusOr<std::vector<SitePart>> SplitEvenly(const Dataset& data, const EvenSplit& split);

}  // namespace flexaladin::client
