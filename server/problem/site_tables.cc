#include "server/problem/site_tables.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "common/job/formula.h"
#include "common/masking/group.h"
#include "common/net/protocol.h"
#include "common/util/names.h"
#include "common/util/text.h"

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

void DescribeReadings(const v1::Design& design, const std::vector<SiteProfile>& sites,
                      const Absentees& absentees, v1::Result* result) {
  std::vector<std::string> keys;
  for (const v1::Design::Column& column : design.variables())
    keys.push_back(MatchKey(column.variable()));
  const NameIndex index(keys);
  std::map<std::string, const v1::TableProfile*> tables;
  for (const auto& [site, table] : TablesOf(sites)) tables[site] = table;
  for (v1::Result::Site& listed : *result->mutable_sites()) {
    if (!tables.contains(listed.name())) continue;
    const v1::TableProfile& table = *tables.at(listed.name());
    *listed.mutable_missing() = table.reading().missing();
    *listed.mutable_loose_matches() = table.reading().loose_matches();
    // Under the dot each site uses its own spellings, which are matched only here.
    for (const v1::TableProfile::Summary& summary : table.variables()) {
      for (const size_t found : index.Find(MatchKey(summary.variable()))) {
        const std::string& name = design.variables(static_cast<int>(found)).variable().column();
        if (name == summary.variable().column()) continue;
        v1::Reading::LooseMatch* const match = listed.add_loose_matches();
        match->set_name(name);
        match->set_column(summary.variable().column());
      }
    }
  }
  SiteWarnings warnings;
  for (const auto& [site, reading] : ReadingsOf(sites, absentees))
    warnings.Add(site, reading->warnings());
  warnings.AddTo(result);
}

void SiteWarnings::Add(const std::string& site,
                       const google::protobuf::RepeatedPtrField<std::string>& warnings) {
  for (const std::string& warning : warnings) {
    std::vector<std::string>& names = sites_by_warning_[Abridged(warning, kMaxFailureBytes)];
    if (names.empty() || names.back() != Quoted(site)) names.push_back(Quoted(site));
  }
}

void SiteWarnings::AddTo(v1::Result* result) const {
  for (const auto& [warning, names] : sites_by_warning_) {
    result->add_warnings(
        absl::StrCat(names.size() == 1 ? "site " : "sites ", ListSome(names, 3), ": ", warning));
  }
}

}  // namespace flexaladin::server
