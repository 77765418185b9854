#include "client/table/dataset.h"

namespace flexaladin::client {

const std::string& SourceOf(const Dataset& data) {
  if (const Grid* const grid = std::get_if<Grid>(&data)) return grid->source;
  const Table* const table = std::get_if<Table>(&data);
  return table != nullptr ? table->source() : std::get<Samples>(data).source;
}

size_t RowsOf(const Dataset& data) {
  return std::visit([](const auto& held) { return held.rows(); }, data);
}

Dataset SelectRows(const Dataset& data, const std::vector<size_t>& rows) {
  return std::visit([&](const auto& held) { return Dataset(held.Select(rows)); }, data);
}

}  // namespace flexaladin::client
