// The tables of a result, as files.
#pragma once

#include <span>
#include <string>

#include "flexaladin/v1/result.pb.h"

namespace flexaladin::server {

struct ResultFile {
  const char* name;
  // Gives the file's text; empty if the result has no such thing.
  std::string (*text_of)(const v1::Result& result);
};

// They have every digit, and NA for a number that is absent.
std::span<const ResultFile> CsvFiles();

}  // namespace flexaladin::server
