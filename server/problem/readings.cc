#include "server/problem/readings.h"

#include "absl/strings/str_cat.h"
#include "common/job/formula.h"
#include "common/masking/group.h"
#include "common/net/protocol.h"
#include "common/util/names.h"
#include "common/util/text.h"
#include "server/problem/site_tables.h"

namespace flexaladin::server {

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
