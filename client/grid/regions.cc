#include "client/grid/regions.h"

#include <metis.h>

#include <algorithm>
#include <array>
#include <map>
#include <set>

#include "absl/strings/ascii.h"
#include "absl/strings/str_format.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::client {
namespace {

absl::Status CheckIsWhole(const Grid& grid) {
  const std::map<uint32_t, size_t> places = grid.Places();
  for (const Grid::Branch& branch : grid.branches) {
    if (places.contains(branch.from_bus) && places.contains(branch.to_bus)) continue;
    return Invalid(grid.source, " line ", branch.line, ": 'bus' has no bus ",
                   places.contains(branch.to_bus) ? branch.from_bus : branch.to_bus,
                   "; if the file is one region, give each region's file as a --site");
  }
  return absl::OkStatus();
}

// The region of each bus, by METIS. It may leave a region of a small grid empty.
absl::StatusOr<std::vector<idx_t>> Partition(const Grid& grid, idx_t regions) {
  std::vector<idx_t> chosen(grid.rows());
  if (regions == 1) return chosen;
  const std::map<uint32_t, size_t> places = grid.Places();
  std::vector<std::set<idx_t>> neighbours(grid.rows());
  for (const Grid::Branch& branch : grid.branches) {
    neighbours[places.at(branch.from_bus)].insert(static_cast<idx_t>(places.at(branch.to_bus)));
    neighbours[places.at(branch.to_bus)].insert(static_cast<idx_t>(places.at(branch.from_bus)));
  }
  std::vector<idx_t> starts = {0};
  std::vector<idx_t> adjacent;
  for (const std::set<idx_t>& own : neighbours) {
    adjacent.insert(adjacent.end(), own.begin(), own.end());
    starts.push_back(static_cast<idx_t>(adjacent.size()));
  }
  std::array<idx_t, METIS_NOPTIONS> options{};
  METIS_SetDefaultOptions(options.data());
  // A region may be this many thousandths larger than the mean, which spares tie lines.
  options[METIS_OPTION_UFACTOR] = 100;
  auto buses = static_cast<idx_t>(grid.rows());
  idx_t weights = 1;
  idx_t cut = 0;
  if (METIS_PartGraphKway(&buses, &weights, starts.data(), adjacent.data(), nullptr, nullptr,
                          nullptr, &regions, nullptr, nullptr, options.data(), &cut,
                          chosen.data()) != METIS_OK)
    return Failed("cannot split ", grid.source, " into ", regions, " regions");
  return chosen;
}

}  // namespace

absl::StatusOr<std::vector<SitePart>> SplitGridBy(const Grid& grid, const std::string& column) {
  const std::string name = absl::AsciiStrToLower(column);
  if (name != "area" && name != "zone")
    return Invalid("--site-column is ", Quoted(column), ", but for a grid must be area or zone");
  RETURN_IF_ERROR(CheckIsWhole(grid));
  std::map<double, std::vector<size_t>> groups;
  for (size_t place = 0; place < grid.rows(); ++place)
    groups[name == "area" ? grid.buses[place].area : grid.buses[place].zone].push_back(place);
  std::vector<SitePart> parts;
  parts.reserve(groups.size());
  for (auto& [value, places] : groups) parts.push_back({name + Exact(value), std::move(places)});
  return parts;
}

absl::StatusOr<std::vector<SitePart>> SplitGridEvenly(const Grid& grid, int sites) {
  RETURN_IF_ERROR(CheckIsWhole(grid));
  RETURN_IF_ERROR(Require(sites >= 1 && std::cmp_less_equal(sites, grid.rows()), "--sites", sites,
                          absl::StrCat("from 1 to the grid's ", grid.rows(), " buses")));
  ASSIGN_OR_RETURN(const std::vector<idx_t> chosen, Partition(grid, sites));
  std::vector<SitePart> parts(sites);
  for (size_t place = 0; place < grid.rows(); ++place) parts[chosen[place]].rows.push_back(place);
  const auto digits = static_cast<int>(absl::StrCat(sites).size());
  for (int k = 0; k < sites; ++k) {
    parts[k].name = absl::StrFormat("site%0*d", digits, k + 1);
    if (!parts[k].rows.empty()) continue;
    std::vector<size_t>& largest = std::ranges::max_element(parts, {}, [](const SitePart& part) {
                                     return part.rows.size();
                                   })->rows;
    parts[k].rows.assign(largest.begin() + std::ssize(largest) / 2, largest.end());
    largest.resize(largest.size() / 2);
  }
  return parts;
}

}  // namespace flexaladin::client
