#pragma once

// What single sites say of their tables, also from within a masked group or while they sit out.

#include <string>
#include <vector>

#include "flexaladin/v1/table.pb.h"
#include "server/problem/problem.h"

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

}  // namespace flexaladin::server
