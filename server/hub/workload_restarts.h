#pragma once

#include <map>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "common/net/protocol.h"
#include "common/util/text.h"

namespace flexaladin::server {

// How often each site has restarted its workload in one analysis, and why it last did.
class WorkloadRestarts {
 public:
  // Gives the site's count so far.
  unsigned Add(const std::string& site, const std::string& why) {
    sites_[site].last_cause = Abridged(why, kMaxFailureBytes);
    return ++sites_[site].count;
  }

  bool empty() const { return sites_.empty(); }

  std::string Describe(const std::string& site) const {
    const Restarts& own = sites_.at(site);
    return absl::StrCat("site ", Quoted(site), ": ", own.last_cause, " (",
                        Counted(own.count, "restart"), ")");
  }

  // A line for each site that has restarted it.
  std::vector<std::string> Describe() const {
    std::vector<std::string> lines;
    lines.reserve(sites_.size());
    for (const auto& [site, own] : sites_) lines.push_back(Describe(site));
    return lines;
  }

 private:
  struct Restarts {
    unsigned count = 0;
    std::string last_cause;
  };

  std::map<std::string, Restarts> sites_;
};

}  // namespace flexaladin::server
