#pragma once

#include <string>
#include <variant>
#include <vector>

#include "absl/status/statusor.h"
#include "client/grid/grid.h"
#include "client/table/command.h"
#include "client/table/read_options.h"
#include "client/table/samples.h"
#include "client/table/table.h"

namespace flexaladin::client {

// What a site's file holds.
using Dataset = std::variant<Table, Samples, Grid>;

// Reads any format that docs/reference/data.md lists, as told by the content.
absl::StatusOr<Dataset> ReadDataset(const std::string& path, const ReadOptions& options);
// As ParseDataset, for what a command has printed.
absl::StatusOr<Dataset> ParseOutput(DataCommand::Output output, const ReadOptions& options);
// The files that it may read for a path: that one, and for images or a SAS table their labels.
std::vector<std::string> FilesOf(const std::string& path);
// ReadDataset for the bytes of one file, which are not compressed.
absl::StatusOr<Dataset> ParseDataset(std::string bytes, const std::string& source,
                                     const ReadOptions& options);

const std::string& SourceOf(const Dataset& data);
// A grid's rows are its buses.
size_t RowsOf(const Dataset& data);
Dataset SelectRows(const Dataset& data, const std::vector<size_t>& rows);

}  // namespace flexaladin::client
