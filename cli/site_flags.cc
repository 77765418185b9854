#include "cli/site_flags.h"

#include <sys/stat.h>

#include <filesystem>
#include <map>
#include <set>
#include <utility>

#include "client/table/csv.h"
#include "client/table/split.h"
#include "common/net/protocol.h"
#include "common/util/files.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {

void AddSiteRuleFlags(Flags* flags, SiteRules* rules) {
  flags->Add("--min-rows N", &rules->min_rows,
             "A site with fewer usable rows refuses to take part");
}

Arguments SiteRuleArguments(const SiteRules& rules) {
  return {absl::StrCat("--min-rows=", rules.min_rows)};
}

void SiteFlags::AddTo(Flags* flags) {
  flags->Section("Sites");
  flags->Add("--site FILE", &files_, "A CSV file for each site, which is named after it");
  flags->Add("--data FILE", &data_, "One CSV file, to be split by --site-column or --sites");
  flags->Add("--site-column COL", &site_column_, "One site for each value of this column");
  flags->Add("--sites N", &count_, "This many sites with equal runs of rows");
  flags->Add("--sort-by COL", &sort_by_, "Sort by this column before --sites splits the rows");
  AddSiteRuleFlags(flags, &rules_);
}

absl::Status SiteFlags::Check(Job job) const {
  job.agents = 1;
  RETURN_IF_ERROR(CheckJob(job));
  if (job.model == "custom") {
    return Invalid("--model custom needs your own agents, and so 'flexaladin server'");
  }
  const int ways = int{!files_.empty()} + int{!site_column_.empty()} + int{count_ > 0};
  if (ways != 1 || files_.empty() == data_.empty()) {
    return Invalid("give the sites in one of three ways: --site FILE..., ",
                   "--data FILE --site-column COL, or --data FILE --sites N");
  }
  if (!sort_by_.empty() && count_ == 0) return Invalid("--sort-by needs --sites");
  return absl::OkStatus();
}

absl::StatusOr<std::vector<LocalSite>> SiteFlags::Load(Job* job) const {
  ASSIGN_OR_RETURN(std::vector<LocalSite> sites, files_.empty() ? SplitFile() : NameFiles());
  if (sites.size() > size_t{kMaxAgents}) {
    return Invalid("there are ", sites.size(), " sites, and the limit is ", kMaxAgents);
  }
  job->agents = static_cast<int>(sites.size());
  job->site_column = site_column_;
  // Nobody is there to mend a site and start it again.
  job->fail_fast = true;
  return sites;
}

absl::StatusOr<std::vector<LocalSite>> SiteFlags::NameFiles() const {
  std::map<std::string, int> stems;
  for (const std::string& file : files_) ++stems[std::filesystem::path(file).stem()];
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
    std::string name = path.stem();
    if (stems[name] > 1) name = path.parent_path().filename() / path.filename();
    if (const absl::Status valid = CheckSiteName(name); !valid.ok()) {
      return Invalid("--site ", file, ": ", valid.message(), "; rename the file");
    }
    if (!names.insert(name).second) {
      return Invalid("--site ", file, ": another site is named ", Quoted(name),
                     "; rename the file");
    }
    sites.push_back({.name = name, .path = file});
    // Only this process can read a pipe, such as the shell's <(...).
    if (S_ISFIFO(about.st_mode)) {
      ASSIGN_OR_RETURN(sites.back().share, ReadCsv(file));
    }
  }
  return sites;
}

absl::StatusOr<std::vector<LocalSite>> SiteFlags::SplitFile() const {
  ASSIGN_OR_RETURN(const Table table, ReadCsv(data_));
  ASSIGN_OR_RETURN(std::vector<SiteTable> parts, count_ > 0 ? SplitEvenly(table, count_, sort_by_)
                                                            : SplitByColumn(table, site_column_));
  std::vector<LocalSite> sites;
  sites.reserve(parts.size());
  for (SiteTable& part : parts) sites.push_back({part.name, data_, std::move(part.table)});
  return sites;
}

}  // namespace flexaladin
