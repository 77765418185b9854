#include "common/masking/group.h"

#include <functional>

#include "absl/strings/str_join.h"
#include "common/net/protocol.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {

absl::Status CheckMemberName(const std::string& site) {
  if (site.find(" + ") == site.rfind(" + ")) return CheckSiteName(site);
  return Invalid("the site's name ", Quoted(site), " looks like a group's; rename it");
}

absl::Status CheckGroup(const std::vector<std::string>& sites) {
  if (std::ssize(sites) < kLeastInGroup || std::ssize(sites) > kMostInGroup) {
    return Invalid("a group needs ", kLeastInGroup, " to ", kMostInGroup, " sites, and this has ",
                   sites.size());
  }
  for (const std::string& site : sites) RETURN_IF_ERROR(CheckMemberName(site));
  const auto misplaced = std::ranges::adjacent_find(sites, std::greater_equal());
  if (misplaced == sites.end()) return absl::OkStatus();
  return Invalid("the group lists ", Quoted(*misplaced), " twice, or out of order");
}

std::string GroupName(const std::vector<std::string>& sites) { return absl::StrJoin(sites, " + "); }

std::vector<std::string> SitesBehind(const std::string& name, const v1::Profile& profile) {
  if (!IsGroup(profile)) return {name};
  std::vector<std::string> sites;
  for (const v1::Profile::Member& member : profile.members()) sites.push_back(member.name());
  return sites;
}

std::string SiteOrGroup(const std::string& name, const v1::Profile& profile) {
  return absl::StrCat(IsGroup(profile) ? "group " : "site ", Quoted(name));
}

}  // namespace flexaladin
