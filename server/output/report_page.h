#pragma once

#include <string>

#include "flexaladin/v1/result.pb.h"
#include "server/output/history.h"

namespace flexaladin {

// One HTML page that needs no script and no network.
std::string ReportPage(const v1::Result& result, const History& history);

}  // namespace flexaladin
