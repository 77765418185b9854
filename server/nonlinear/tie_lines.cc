#include "server/nonlinear/tie_lines.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <optional>
#include <string>

#include "common/net/wire.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::server {
namespace {

using TieLine = v1::Region::TieLine;

constexpr int kTieLineParameters = 5;

const v1::Region& RegionOf(const SiteProfile& site) {
  return site.profile->custom().nonlinear().region();
}

uint32_t NearBus(const TieLine& line) {
  return line.has_from_bus() ? line.from_bus() : line.to_bus();
}
uint32_t FarBus(const TieLine& line) {
  return line.has_from_bus() ? line.to_bus() : line.from_bus();
}

// For lines between the same buses. A line without a transformer may be listed from either end.
bool IsSameLine(const TieLine& a, const TieLine& b) {
  // Files with different bases round differently.
  constexpr double kRounding = 1e-5;
  const bool has_transformer = a.parameters(3) != 1 || a.parameters(4) != 0;
  return (a.from_bus() == b.from_bus() || !has_transformer) &&
         ((View(a.parameters()) - View(b.parameters())).array().abs() <=
          kRounding * View(a.parameters()).array().abs())
             .all();
}

}  // namespace

absl::Status CheckRegion(const v1::Region& region) {
  for (const TieLine& line : region.tie_lines())
    RETURN_IF_ERROR(DecodeVector(line.parameters(), kTieLineParameters, "a tie line").status());
  return std::isfinite(region.reference_angle()) ? absl::OkStatus()
                                                 : Invalid("its reference angle is not finite");
}

absl::StatusOr<double> JoinRegions(const std::vector<SiteProfile>& sites) {
  std::map<uint32_t, std::string> owners;
  // The lines that are yet to be matched, by their near and their far bus.
  std::multimap<std::pair<uint32_t, uint32_t>, const TieLine*> unmatched;
  std::optional<double> reference;
  for (const SiteProfile& site : sites) {
    if (!reference && RegionOf(site).has_reference_angle())
      reference = RegionOf(site).reference_angle();
    for (const TieLine& line : RegionOf(site).tie_lines()) {
      const std::string& owner = owners.emplace(NearBus(line), site.name).first->second;
      if (owner != site.name) {
        return Failed("bus ", NearBus(line), " belongs to both site ", Quoted(owner), " and site ",
                      Quoted(site.name), "; a region's 'bus' lists only its own");
      }
      const auto [first, last] = unmatched.equal_range({FarBus(line), NearBus(line)});
      const auto twin = std::find_if(
          first, last, [&](const auto& other) { return IsSameLine(line, *other.second); });
      if (twin != last) {
        unmatched.erase(twin);
      } else {
        unmatched.insert({{NearBus(line), FarBus(line)}, &line});
      }
    }
  }
  if (unmatched.empty()) return reference.value_or(0);
  const auto [near, far] = unmatched.begin()->first;
  if (unmatched.contains({far, near})) {
    return Failed("the sites ", Quoted(owners.at(near)), " and ", Quoted(owners.at(far)),
                  " give the tie line between the buses ", near, " and ", far,
                  " different impedances, charging, taps, shifts or directions");
  }
  return Failed(
      "site ", Quoted(owners.at(near)), " has a tie line from its bus ", near, " to bus ", far,
      ", and ",
      owners.contains(far) ? "site " + Quoted(owners.at(far)) + " does not" : "no other site does",
      "; both ends' files must have it in service");
}

}  // namespace flexaladin::server
