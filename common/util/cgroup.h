// The limits that a container or a service manager has put on this process, by either version of
// Linux's control groups. Each is the tightest of the group's own and its ancestors', or infinite.
#pragma once

#include <string>

namespace flexaladin {

// `root` stands in for "/".
double ProcessorQuota(const std::string& root = "/");
double MemoryQuotaBytes(const std::string& root = "/");

}  // namespace flexaladin
