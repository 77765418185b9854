#pragma once

#include <string>
#include <vector>

namespace flexaladin::server {

// Rows of cells, the header first. All rows have the same length.
using TextTable = std::vector<std::vector<std::string>>;

// Aligns the first column left and the others right. Control characters are escaped.
std::string FormatTable(TextTable table);

}  // namespace flexaladin::server
