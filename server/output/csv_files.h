// The tables of a result, as files.
#pragma once

#include <span>
#include <string>

#include "flexaladin/v1/result.pb.h"

namespace flexaladin::server {

struct CsvFile {
  const char* name;
  // Gives the file's text, with every digit, and NA for a number that is absent. Empty if the
  // result has no such table.
  std::string (*text_of)(const v1::Result& result);
};

std::span<const CsvFile> CsvFiles();

}  // namespace flexaladin::server
