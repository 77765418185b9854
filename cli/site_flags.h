#pragma once

#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "cli/flags.h"
#include "client/models/table_workload.h"
#include "common/job/job.h"

namespace flexaladin {

// The flags with which a site limits what it takes part in.
void AddSiteRuleFlags(Flags* flags, SiteRules* rules);
// The same flags as arguments for a client.
Arguments SiteRuleArguments(const SiteRules& rules);

// A site of `run` or `simulate`: a whole file, or its share of the rows of one.
struct LocalSite {
  std::string name;
  std::string path;
  std::optional<Table> share;
};

// The flags that say where the sites of `run` and `simulate` come from.
class SiteFlags {
 public:
  void AddTo(Flags* flags);

  // Whether the flags make sense together, and with the job. It reads no file.
  absl::Status Check(Job job) const;
  // Also completes the job with what follows from the sites.
  absl::StatusOr<std::vector<LocalSite>> Load(Job* job) const;

  const SiteRules& rules() const { return rules_; }

 private:
  absl::StatusOr<std::vector<LocalSite>> NameFiles() const;
  absl::StatusOr<std::vector<LocalSite>> SplitFile() const;

  std::vector<std::string> files_;
  std::string data_;
  std::string site_column_;
  int count_ = 0;
  std::string sort_by_;
  SiteRules rules_;
};

}  // namespace flexaladin
