#include "cli/site_flags.h"

#include <sys/stat.h>

#include <algorithm>
#include <filesystem>
#include <iterator>
#include <map>
#include <set>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/strip.h"
#include "client/grid/regions.h"
#include "client/models/table_workload.h"
#include "client/table/number_columns.h"
#include "client/table/split.h"
#include "common/net/protocol.h"
#include "common/privacy/accounting.h"
#include "common/util/files.h"
#include "common/util/log.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/job/site_results.h"

namespace flexaladin::cli {

namespace {

bool IsNamedAsTable(absl::string_view path) {
  absl::ConsumeSuffix(&path, ".gz");
  return absl::EndsWithIgnoreCase(path, ".csv") || absl::EndsWithIgnoreCase(path, ".tsv");
}

}  // namespace

std::string StemOf(absl::string_view path) {
  absl::ConsumeSuffix(&path, ".gz");
  return std::filesystem::path(std::string(path)).stem();
}

void LoadSharedColumns(const std::vector<LocalSite>& sites, JobOptions job) {
  if (sites.size() <= client::kMostStreamingShares || !sites[0].rows) return;
  job.agents = static_cast<int>(sites.size());
  const client::Table* const table = std::get_if<client::Table>(sites[0].whole.get());
  const absl::StatusOr<v1::Task> task = MakeTask(job);
  if (table == nullptr || !task.ok()) return;
  std::vector<size_t> columns;
  for (const std::string& name :
       client::ColumnsOfTask(*table, *task).value_or(std::vector<std::string>()))
    std::ranges::copy(table->Matches(name), std::back_inserter(columns));
  table->Load(std::move(columns)).IgnoreError();
}

void SiteFlags::AddTo(Flags* flags) {
  flags->Section("Sites");
  flags->Add("--site FILE", &files_, "A file for each site, which is named after it");
  flags->Add(
      "--data FILE", &data_,
      "One file, to be split by --site-column or --sites; a grid by its areas if neither is given");
  flags->Add("--site-column COL", &site_column_, "One site for each value of this column");
  flags->Add("--sites N", &count_, "This many sites with equal runs of rows, or regions of a grid");
  flags->Add("--sort-by COL", &sort_by_, "Sort by this column before --sites splits the rows");
  flags->Add("--shards N", &shards_, "Deal each of the --sites this many runs of rows at random");
  AddReadFlags(flags, &read_options_);
  AddSiteRuleFlags(flags, &rules_);
}

void SiteFlags::AddGroupFlag(Flags* flags) {
  flags->Section("Sites");
  flags->Add("--group-size N", &group_size_,
             "The fewest sites in a group of --secure-aggregation [3, or with --epsilon as many as "
             "can be]");
}

absl::Status SiteFlags::Check(JobOptions job) const {
  job.agents = 1;
  RETURN_IF_ERROR(CheckJob(job));
  if (job.model == "custom") {
    return Invalid("--model custom needs your own agents, and so 'flexaladin server' or a hub");
  }
  const int ways = int{!files_.empty()} + int{!site_column_.empty()} + int{count_ > 0};
  const bool by_areas = job.model == "opf" && ways == 0;
  if ((ways != 1 && !by_areas) || files_.empty() == data_.empty()) {
    return Invalid("give the sites in one of three ways: --site FILE..., ",
                   "--data FILE --site-column COL, or --data FILE --sites N");
  }
  if (!sort_by_.empty() && count_ == 0) return Invalid("--sort-by needs --sites");
  if (shards_ > 1 && count_ == 0) return Invalid("--shards needs --sites");
  if (FitsTable(job) && job.formula.empty() && IsNamedAsTable(files_.empty() ? data_ : files_[0])) {
    return Invalid("--model ", job.model, " needs --formula, such as 'y ~ .'");
  }
  if (job.epsilon > 0 && rules_.strict)
    return Invalid("--epsilon takes the place of --disclosure; give only one");
  return Require(group_size_ == 0 || (group_size_ >= kLeastInGroup && group_size_ <= kMostInGroup),
                 "--group-size", group_size_,
                 absl::StrCat("from ", kLeastInGroup, " to ", kMostInGroup));
}

absl::StatusOr<std::vector<LocalSite>> SiteFlags::Load(JobOptions* job) const {
  ASSIGN_OR_RETURN(std::vector<LocalSite> sites, files_.empty() ? SplitFile(*job) : NameFiles());
  if (sites.size() > size_t{kMaxAgents}) {
    return Invalid("there are ", sites.size(), " sites, and the limit is ", kMaxAgents);
  }
  job->agents = static_cast<int>(sites.size());
  job->site_column = site_column_;
  // Nobody is there to mend a site and start it again.
  job->fail_fast = true;
  for (LocalSite& site : sites) {
    site.budget.set_epsilon(job->epsilon);
    site.budget.set_delta(job->delta > 0 ? job->delta : kUsualDelta);
  }
  if (!job->secure_aggregation) return sites;
  std::vector<std::string> names;
  names.reserve(sites.size());
  for (const LocalSite& site : sites) names.push_back(site.name);
  // Each group adds a whole share of noise.
  const int fewest_groups = (job->agents + kMostInGroup - 1) / kMostInGroup;
  const int usual_size =
      std::max(kLeastInGroup, job->epsilon > 0 ? job->agents / fewest_groups : 0);
  ASSIGN_OR_RETURN(client::LocalGroups made,
                   client::LocalGroups::Make(names, group_size_ > 0 ? group_size_ : usual_size));
  const auto groups = std::make_shared<const client::LocalGroups>(std::move(made));
  for (LocalSite& site : sites) site.groups = groups;
  return sites;
}

absl::StatusOr<std::vector<LocalSite>> SiteFlags::NameFiles() const {
  std::map<std::string, int> stems;
  for (const std::string& file : files_) ++stems[StemOf(file)];
  std::set<std::pair<dev_t, ino_t>> identities;
  std::set<std::string> names;
  std::vector<LocalSite> sites;
  for (const std::string& file : files_) {
    struct stat about {};
    if (stat(file.c_str(), &about) != 0) return FileError("read --site", file);
    if (!identities.emplace(about.st_dev, about.st_ino).second) {
      return Invalid("--site lists the file ", file, " twice");
    }
    const std::filesystem::path path(file);
    std::string name = StemOf(file);
    if (stems[name] > 1) name = path.parent_path().filename() / path.filename();
    if (const absl::Status valid = CheckSiteName(name); !valid.ok()) {
      return Invalid("--site ", file, ": ", valid.message(), "; rename the file");
    }
    if (!names.insert(name).second) {
      return Invalid("--site ", file, ": another site is named ", Quoted(name),
                     "; rename the file");
    }
    sites.push_back({.name = name, .path = file});
    // A pipe, such as the shell's <(...), can be read only once.
    if (S_ISFIFO(about.st_mode)) {
      ASSIGN_OR_RETURN(sites.back().whole, Read(file));
    }
  }
  return sites;
}

absl::StatusOr<std::vector<client::SitePart>> SiteFlags::PartsOf(const client::Dataset& whole,
                                                                 const JobOptions& job) const {
  const client::Grid* const grid = std::get_if<client::Grid>(&whole);
  if (grid == nullptr) {
    if (job.model == "opf") return client::NotACase(whole);
    return count_ > 0 ? client::SplitEvenly(whole, {count_, sort_by_, shards_, job.seed})
                      : SplitByColumn(whole, site_column_);
  }
  if (!sort_by_.empty() || shards_ > 1) return Invalid("--sort-by and --shards are not for a grid");
  return count_ > 0 ? client::SplitGridEvenly(*grid, count_)
                    : client::SplitGridBy(*grid, site_column_.empty() ? "area" : site_column_);
}

absl::StatusOr<std::vector<LocalSite>> SiteFlags::SplitFile(const JobOptions& job) const {
  ASSIGN_OR_RETURN(const std::shared_ptr<const client::Dataset> whole, Read(data_));
  ASSIGN_OR_RETURN(std::vector<client::SitePart> shares, PartsOf(*whole, job));
  std::vector<LocalSite> sites;
  sites.reserve(shares.size());
  for (client::SitePart& share : shares)
    sites.push_back({share.name, data_, whole, std::move(share.rows)});
  return sites;
}

absl::StatusOr<std::shared_ptr<const client::Dataset>> SiteFlags::Read(
    const std::string& path) const {
  ASSIGN_OR_RETURN(client::Dataset data, client::ReadDataset(path, read_options_));
  return std::make_shared<const client::Dataset>(std::move(data));
}

absl::StatusOr<client::Dataset> SiteFlags::DataOf(const LocalSite& site) const {
  if (!site.whole) return client::ReadDataset(site.path, read_options_);
  return site.rows ? client::SelectRows(*site.whole, *site.rows) : *site.whole;
}

std::unique_ptr<client::Workload> SiteFlags::MakeWorkload(const LocalSite& site) const {
  absl::StatusOr<client::Dataset> data = DataOf(site);
  return data.ok() ? client::MakeTableWorkload(*std::move(data), RulesOf(site), site.name)
                   : client::MakeFailedWorkload(data.status());
}

simulator::SimulatedSites SiteFlags::MakeWorkloads(const std::vector<LocalSite>& sites) const {
  simulator::SimulatedSites made;
  for (const LocalSite& site : sites) {
    made.Add(site.name, MakeWorkload(site));
    made.list.back().peers = site.peers();
  }
  return made;
}

absl::Status SiteFlags::WriteSchedules(const std::vector<LocalSite>& sites, const JobOptions& job,
                                       const v1::Result& result, const std::string& out) const {
  if (job.model != "dispatch") return absl::OkStatus();
  ASSIGN_OR_RETURN(const v1::Task task, MakeTask(job));
  const server::SiteResults told(result);
  for (const LocalSite& site : sites) {
    const std::unique_ptr<client::Workload> workload = MakeWorkload(site);
    RETURN_IF_ERROR(workload->Describe(task).status());
    ASSIGN_OR_RETURN(const std::string schedule, workload->Render(told.For(site.name)));
    const std::string name = absl::StrReplaceAll(site.name, {{"%", "%25"}, {"/", "%2F"}});
    RETURN_IF_ERROR(WriteFile(absl::StrCat(out, "/schedule-", name, ".csv"), schedule));
  }
  Log(Severity::kInfo, absl::StrCat("wrote each site's schedule to ", out, "/schedule-NAME.csv"));
  return absl::OkStatus();
}

}  // namespace flexaladin::cli
