#pragma once

#include <cstdint>
#include <map>
#include <string>

namespace flexaladin::server {

// The running analyses that count against one limit, such as a site's --max-analyses. A running
// analysis may take hours and is not interrupted, so room is kept for others beforehand: a job gets
// at most half of the limit, and an analyst three quarters, each rounded up.
class FairShare {
 public:
  bool Admits(uint32_t limit, const std::string& analyst, uint32_t job) const {
    return total_ < limit && OfAnalyst(analyst) < limit - limit / 4 &&
           OfJob(job) < limit - limit / 2;
  }

  void Add(const std::string& analyst, uint32_t job) {
    ++total_;
    ++by_analyst_[analyst];
    ++by_job_[job];
  }

  uint32_t OfAnalyst(const std::string& analyst) const {
    return by_analyst_.contains(analyst) ? by_analyst_.at(analyst) : 0;
  }
  uint32_t OfJob(uint32_t job) const { return by_job_.contains(job) ? by_job_.at(job) : 0; }

 private:
  uint32_t total_ = 0;
  std::map<std::string, uint32_t> by_analyst_;
  std::map<uint32_t, uint32_t> by_job_;
};

}  // namespace flexaladin::server
