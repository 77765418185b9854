#pragma once

#include <cstdint>
#include <vector>

#include "absl/status/statusor.h"
#include "client/table/table.h"
#include "common/util/hash.h"
#include "common/util/status.h"

namespace flexaladin::client {

// A hash of all the cells of each row, from one pass over the table.
inline absl::StatusOr<std::vector<uint64_t>> HashRows(const Table& table) {
  std::vector<uint64_t> hashes(table.rows());
  const auto hash_block = [&](const RowBlock& block) {
    for (size_t k = 0; k < block.size(); ++k) {
      StableHash hash;
      for (const absl::string_view cell : block.row(k)) hash.Add(cell);
      hashes[block.rows[k]] = hash.value();
    }
  };
  RETURN_IF_ERROR(table.Scan(table.EveryColumn(), {hash_block}));
  return hashes;
}

}  // namespace flexaladin::client
