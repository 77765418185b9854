#pragma once

#include <map>
#include <string>
#include <vector>

#include "flexaladin/v1/table.pb.h"
#include "server/problem/problem.h"

// What single sites say of their tables, also from within a masked group or while they sit out.

namespace flexaladin::server {

// The structs below borrow the profiles and the absentees.

struct TableAtSite {
  std::string site;
  // The site's table, or for a member of a group its outline.
  const v1::TableProfile* table;
};

// The tables of the sites that have rows.
std::vector<TableAtSite> TablesOf(const std::vector<SiteProfile>& sites);

struct ReadingAtSite {
  // The column with this name, or null.
  const v1::Reading::Column* Find(const std::string& column) const;

  std::string site;
  const v1::Reading* reading;
};

// How each site read its file, also a site that has no rows, unless its rules refused.
std::vector<ReadingAtSite> ReadingsOf(const std::vector<SiteProfile>& sites,
                                      const Absentees& absentees = {});

// Passes on how each site read its file: its warnings, missing cells and loosely matched columns.
// The result lists its sites already.
void DescribeReadings(const v1::Design& design, const std::vector<SiteProfile>& sites,
                      const Absentees& absentees, v1::Result* result);

// Sites that were cut from one file all say the same of it, which a result says once.
class SiteWarnings {
 public:
  void Add(const std::string& site,
           const google::protobuf::RepeatedPtrField<std::string>& warnings);
  void AddTo(v1::Result* result) const;

 private:
  std::map<std::string, std::vector<std::string>> sites_by_warning_;
};

}  // namespace flexaladin::server
