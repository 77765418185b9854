#pragma once

// What single sites say of their tables, also from within a masked group or while they sit out.

#include <string>
#include <vector>

#include "flexaladin/v1/table.pb.h"
#include "server/problem/problem.h"

namespace flexaladin {

// These borrow the profiles and the absentees.

struct TableAtSite {
  std::string site;
  // For a member of a group, its outline.
  const v1::TableProfile* table;
};

// Of the sites that have rows.
std::vector<TableAtSite> TablesOf(const std::vector<SiteProfile>& sites);

struct ReadingAtSite {
  // Null if it has none of that name.
  const v1::Reading::Column* Find(const std::string& column) const;

  std::string site;
  const v1::Reading* reading;
};

// Also of those that have none, unless their rules refused.
std::vector<ReadingAtSite> ReadingsOf(const std::vector<SiteProfile>& sites,
                                      const Absentees& absentees = {});

}  // namespace flexaladin
