#include "server/problem/site_tables.h"

#include <algorithm>

#include "common/masking/group.h"

namespace flexaladin::server {

std::vector<TableAtSite> TablesOf(const std::vector<SiteProfile>& sites) {
  std::vector<TableAtSite> tables;
  for (const SiteProfile& site : sites) {
    if (!IsGroup(*site.profile)) tables.push_back({site.name, &site.profile->table()});
    for (const v1::Profile::Member& member : site.profile->members()) {
      if (member.has_outline()) tables.push_back({member.name(), &member.outline()});
    }
  }
  return tables;
}

const v1::Reading::Column* ReadingAtSite::Find(const std::string& column) const {
  // An honest site sends them in order of name.
  const auto& columns = reading->columns();
  const auto found = std::partition_point(columns.begin(), columns.end(),
                                          [&](const auto& each) { return each.name() < column; });
  return found != columns.end() && found->name() == column ? &*found : nullptr;
}

std::vector<ReadingAtSite> ReadingsOf(const std::vector<SiteProfile>& sites,
                                      const Absentees& absentees) {
  std::vector<ReadingAtSite> readings;
  for (const auto& [site, table] : TablesOf(sites)) readings.push_back({site, &table->reading()});
  for (const SiteProfile& site : sites) {
    for (const v1::Profile::Member& member : site.profile->members()) {
      if (!member.has_outline()) readings.push_back({member.name(), &member.reading()});
    }
  }
  for (const auto& [site, absentee] : absentees) {
    if (!absentee.refused()) readings.push_back({site, &absentee.reading()});
  }
  return readings;
}

}  // namespace flexaladin::server
