#pragma once

#include <map>
#include <string>
#include <vector>

#include "server/problem/problem.h"

namespace flexaladin::server {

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
