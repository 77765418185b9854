#pragma once

#include <map>
#include <string>
#include <vector>

#include "flexaladin/v1/result.pb.h"

namespace flexaladin::server {

// What each site is told of a result: nothing of the other sites.
class SiteResults {
 public:
  explicit SiteResults(const v1::Result& result);

  v1::Result For(const std::string& site) const;

 private:
  v1::Result shared_;
  // With a coupling, each site's own parameters.
  std::map<std::string, std::vector<double>> own_;
  std::vector<v1::Result::Diagnosis> diagnoses_;
  // Under the interior-point method.
  std::map<std::string, uint32_t> iterates_;
  std::vector<v1::Conflict> conflicts_;
};

}  // namespace flexaladin::server
