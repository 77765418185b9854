#pragma once

#include <string>

#include "flexaladin/v1/result.pb.h"

namespace flexaladin::server {

// What was run, in the words of a paper's methods. Empty unless the result is of a formula.
std::string MethodsParagraph(const v1::Result& result);

}  // namespace flexaladin::server
