// Small tables from text, and their cells as text.
#pragma once

#include <string>

#include "absl/strings/str_cat.h"
#include "client/table/frame.h"
#include "common/job/job.h"
#include "flexaladin/v1/task.pb.h"

namespace flexaladin::test {

// "<a><b>[1][2]", with a missing cell as "[-]".
inline std::string Cells(const Table& table, bool mark_missing = false) {
  if (const absl::Status loaded = table.Load(table.EveryColumn()); !loaded.ok())
    return loaded.ToString();
  std::string cells;
  for (const std::string& name : table.columns()) absl::StrAppend(&cells, "<", name, ">");
  for (size_t row = 0; row < table.rows(); ++row) {
    for (size_t j = 0; j < table.columns().size(); ++j) {
      const bool missing = mark_missing && table.IsMissing(row, j);
      absl::StrAppend(&cells, "[", missing ? "-" : table.cell(row, j), "]");
    }
  }
  return cells;
}

inline Table Parsed(absl::string_view csv, const ReadOptions& options = {}) {
  return std::get<Table>(ParseDataset(std::string(csv), "f.csv", options).value());
}

// The frame must not be asked about its dataset, which is gone.
inline absl::StatusOr<Frame> FrameOf(absl::string_view csv, const char* formula = "y ~ .",
                                     const ReadOptions& options = {}) {
  return MakeFrame(Parsed(csv, options),
                   MakeTask({.model = "linear", .formula = formula, .agents = 1}).value().table());
}

}  // namespace flexaladin::test
