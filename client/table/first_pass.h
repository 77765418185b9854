// What the first pass over a file notes, so that the rules for numbers, totals and missing values
// need another only if the file is unusual.
#pragma once

#include <cstddef>
#include <set>
#include <vector>

#include "absl/strings/string_view.h"
#include "client/table/missing.h"
#include "client/table/row_source.h"
#include "common/util/mutex.h"

namespace flexaladin::client {

struct FirstPassNotes {
  // For each column: whether it has a number with a comma or a space in it.
  std::vector<bool> irregular;
  Markers markers;
  // The rows with a cell that SaysTotal in English.
  std::set<size_t> total_rows;
};

class FirstPassScanner {
 public:
  FirstPassScanner(size_t width, char delimiter)
      : delimiter_(delimiter), notes_{std::vector<bool>(width), Markers(width)} {}

  // `text` is what the block was split from. Several threads may call it at once.
  void Add(const RowBlock& block, absl::string_view text);
  FirstPassNotes Take();

 private:
  void FindIrregular(const RowBlock& block);
  void FindMarkers(const RowBlock& block);
  void FindTotals(const RowBlock& block);

  char delimiter_;
  Mutex mutex_;
  FirstPassNotes notes_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace flexaladin::client
