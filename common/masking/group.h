// Under secure aggregation, a group is a fixed set of sites that act as one agent.
#pragma once

#include <algorithm>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "flexaladin/v1/coordinator.pb.h"

namespace flexaladin {

// Fails unless these are the names of kLeastInGroup to kMostInGroup sites, in byte order.
absl::Status CheckGroup(const std::vector<std::string>& sites);

// Fails if the site could be mistaken for a group.
absl::Status CheckMemberName(const std::string& site);

// "a + b + c".
std::string GroupName(const std::vector<std::string>& sites);

inline bool IsGroup(const v1::Profile& profile) { return !profile.members().empty(); }
inline int SiteCount(const v1::Profile& profile) { return std::max(1, profile.members_size()); }

// The sites for which a profile stands: a group's members, or else the site of that name.
std::vector<std::string> SitesBehind(const std::string& name, const v1::Profile& profile);

// "site 'a'", or "group 'a + b + c'".
std::string SiteOrGroup(const std::string& name, const v1::Profile& profile);

// Whether it is masked or not.
inline const v1::Task& TaskOf(const v1::Welcome& welcome) {
  return welcome.has_masked_task() ? welcome.masked_task() : welcome.task();
}

}  // namespace flexaladin
