#include "server/problem/parameter_names.h"

#include <algorithm>
#include <set>

#include "common/net/protocol.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/training/model_layout.h"

namespace flexaladin::server {
namespace {

int CountParameters(const v1::CustomProfile& custom) {
  return custom.has_training() ? static_cast<int>(LayoutOf(custom.training()).trained())
                               : custom.initial_point_size();
}

// The first site that gives names, or else the first of all.
const SiteProfile& FirstWithNames(const std::vector<SiteProfile>& sites) {
  const auto named = std::ranges::find_if(
      sites, [](const SiteProfile& site) { return !site.profile->custom().names().empty(); });
  return named != sites.end() ? *named : sites.front();
}

}  // namespace

absl::Status CheckParameterNames(const v1::CustomProfile& custom) {
  if (!custom.names().empty() && custom.names_size() != CountParameters(custom)) {
    return Invalid("it gives ", Counted(custom.names_size(), "name"), " for ",
                   Counted(CountParameters(custom), "parameter"));
  }
  std::set<absl::string_view> seen;
  for (const std::string& name : custom.names()) {
    if (name.empty() || name.size() > kMaxParameterNameBytes || Printable(name) != name) {
      return Invalid("the parameter name ", Quoted(name), " must have 1 to ",
                     kMaxParameterNameBytes, " bytes, and no control characters");
    }
    if (!seen.insert(name).second) return Invalid("two parameters are named ", Quoted(name));
  }
  return absl::OkStatus();
}

absl::Status CheckSameNames(const std::vector<SiteProfile>& sites) {
  const SiteProfile& first = FirstWithNames(sites);
  for (const SiteProfile& site : sites) {
    const auto& names = site.profile->custom().names();
    const auto [own, other] = std::ranges::mismatch(names, first.profile->custom().names());
    if (own == names.end()) continue;
    return Failed("parameter ", own - names.begin() + 1, " is ", Quoted(*other), " at site ",
                  Quoted(first.name), " but ", Quoted(*own), " at site ", Quoted(site.name));
  }
  return absl::OkStatus();
}

std::vector<std::string> ParameterNames(const std::vector<SiteProfile>& sites) {
  std::vector<std::string> names;
  const auto add = [&](const SiteProfile& site, const std::string& prefix, const char* unnamed) {
    const v1::CustomProfile& custom = site.profile->custom();
    for (int j = 0, count = CountParameters(custom); j < count; ++j) {
      names.push_back(custom.names().empty() ? absl::StrCat(prefix, unnamed, j + 1)
                                             : prefix + custom.names(j));
    }
  };
  if (!sites.front().profile->custom().has_coupling()) {
    add(FirstWithNames(sites), "", "x");
    return names;
  }
  for (const SiteProfile& site : sites) add(site, site.name + ":", "");
  return names;
}

}  // namespace flexaladin::server
