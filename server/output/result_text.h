#pragma once

#include <string>

#include "flexaladin/v1/result.pb.h"

namespace flexaladin::server {

// The result as a person reads it in a terminal: status, coefficient table, sites and warnings.
std::string FormatResult(const v1::Result& result);

}  // namespace flexaladin::server
