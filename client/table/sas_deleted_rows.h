#pragma once

// SAS deletes a row in place by marking it. ReadStat takes no notice of the mark in a plain file,
// and fails at it in a compressed one.

#include <cstdint>
#include <set>
#include <string>

#include "absl/status/statusor.h"

namespace flexaladin::client {

struct DeletedRows {
  uint64_t count = 0;
  // The deleted rows that ReadStat will still give, from 0.
  std::set<uint64_t> to_skip;
};

// Finds the marks in a .sas7bdat file. Where the rows are compressed, it changes the bytes so that
// ReadStat passes the marked ones by. Fails if the file counts other rows as deleted than are
// marked. Any other damage is left for ReadStat to find.
absl::StatusOr<DeletedRows> FindDeletedSasRows(const std::string& source, std::string* bytes);

}  // namespace flexaladin::client
