#include "client/grid/grid.h"

#include <algorithm>
#include <boost/pending/disjoint_sets.hpp>
#include <set>

#include "common/util/text.h"

namespace flexaladin::client {

double Grid::Cost::At(double output) const {
  double cost = 0;
  for (auto each = polynomial.rbegin(); each != polynomial.rend(); ++each)
    cost = cost * output + *each;
  double highest = lines.empty() ? 0 : -INFINITY;
  for (const Line& line : lines) highest = std::max(highest, line.intercept + line.slope * output);
  return cost + highest;
}

std::map<uint32_t, size_t> Grid::Places() const {
  std::map<uint32_t, size_t> places;
  for (const Bus& bus : buses) places.emplace(bus.number, places.size());
  return places;
}

Grid Grid::Select(const std::vector<size_t>& places) const {
  Grid region{.source = source, .base_power = base_power, .warnings = warnings};
  for (const size_t place : places) region.buses.push_back(buses[place]);
  const std::map<uint32_t, size_t> own = region.Places();
  for (const Generator& generator : generators) {
    if (own.contains(generator.bus)) region.generators.push_back(generator);
  }
  for (const Branch& branch : branches) {
    if (own.contains(branch.from_bus) || own.contains(branch.to_bus))
      region.branches.push_back(branch);
  }
  return region;
}

void Grid::ChooseReferenceBuses() {
  // The last element stands for all that has a reference: such buses, and other regions.
  const size_t anchor = buses.size();
  boost::disjoint_sets_with_storage<> islands(anchor + 1);
  const std::map<uint32_t, size_t> places = Places();
  const auto place_of = [&](uint32_t bus) {
    return places.contains(bus) ? places.at(bus) : anchor;
  };
  for (const Branch& branch : branches)
    islands.union_set(place_of(branch.from_bus), place_of(branch.to_bus));
  for (size_t place = 0; place < anchor; ++place) {
    if (buses[place].reference != Bus::Reference::kNo) islands.union_set(place, anchor);
  }
  size_t chosen = 0;
  for (size_t place = 0; place < anchor; ++place) {
    if (islands.find_set(place) == islands.find_set(anchor)) continue;
    buses[place].reference = Bus::Reference::kChosen;
    islands.union_set(place, anchor);
    ++chosen;
  }
  if (chosen == 0) return;
  warnings.push_back("the angles of " + Counted(chosen, "island") +
                     " without a reference bus (type 3) count from the island's first bus");
}

}  // namespace flexaladin::client
