#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "cli/data_flags.h"
#include "cli/site_records.h"
#include "client/agent/workload.h"
#include "client/table/dataset.h"
#include "client/table/split.h"
#include "common/job/job.h"
#include "simulator/simulation.h"

namespace flexaladin::cli {

// A file's name without its folder and its endings.
std::string StemOf(absl::string_view path);

// A site of `run`, `simulate` or `compare`: a whole file, or its share of the rows of one.
struct LocalSite {
  std::string name;
  std::string path;
  // The file's contents; null unless it has been read already.
  std::shared_ptr<const client::Dataset> whole;
  std::optional<std::vector<size_t>> rows;
  // The groups of all the sites. Null without secure aggregation.
  std::shared_ptr<const client::LocalGroups> groups;

  // What the job costs; empty unless it has --epsilon.
  v1::PrivacyBudget budget;

  const client::Peers* peers() const { return groups ? groups->Of(name) : nullptr; }
};

// Loads the job's columns of a file that many sites share, so that their processes inherit them and
// do not each read it. Any error is left for the sites to report.
void LoadSharedColumns(const std::vector<LocalSite>& sites, JobOptions job);

// The flags that say where local sites come from.
class SiteFlags {
 public:
  void AddTo(Flags* flags);
  // Adds --group-size, for a command that has --secure-aggregation.
  void AddGroupFlag(Flags* flags);

  // Whether the flags make sense together, and with the job. It reads no file.
  absl::Status Check(JobOptions job) const;

  // Gives the sites, and completes the job with what follows from the sites.
  absl::StatusOr<std::vector<LocalSite>> Load(JobOptions* job) const;

  absl::StatusOr<client::Dataset> DataOf(const LocalSite& site) const;
  // If the site's file cannot be read, the workload reports that.
  std::unique_ptr<client::Workload> MakeWorkload(const LocalSite& site) const;
  simulator::SimulatedSites MakeWorkloads(const std::vector<LocalSite>& sites) const;

  // For dispatch, writes what each site would be given to `out`/schedule-NAME.csv.
  absl::Status WriteSchedules(const std::vector<LocalSite>& sites, const JobOptions& job,
                              const v1::Result& result, const std::string& out) const;

  // Each call gives the site new records.
  client::SiteRules RulesOf(const LocalSite& site) const {
    return WithLocalRecords(rules_, site.budget);
  }
  const client::ReadOptions& read_options() const { return read_options_; }

 private:
  absl::StatusOr<std::vector<LocalSite>> NameFiles() const;
  absl::StatusOr<std::vector<LocalSite>> SplitFile(const JobOptions& job) const;
  absl::StatusOr<std::vector<client::SitePart>> PartsOf(const client::Dataset& whole,
                                                        const JobOptions& job) const;
  absl::StatusOr<std::shared_ptr<const client::Dataset>> Read(const std::string& path) const;

  std::vector<std::string> files_;
  std::string data_;
  std::string site_column_;
  int count_ = 0;
  std::string sort_by_;
  int shards_ = 1;
  int group_size_ = 0;
  client::ReadOptions read_options_;
  client::SiteRules rules_{.share_solution = true};
};

}  // namespace flexaladin::cli
