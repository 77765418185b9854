#include <algorithm>
#include <filesystem>

#include "cli/commands.h"
#include "cli/data_flags.h"
#include "cli/exit.h"
#include "cli/link_flags.h"
#include "cli/site_flags.h"
#include "client/net/participant.h"
#include "client/net/site_link.h"
#include "client/site/state_files.h"
#include "common/net/protocol.h"
#include "common/util/parallel.h"
#include "common/util/text.h"

namespace flexaladin {
namespace {

// Each is FILE or NAME=FILE. The default is the only one, or the only one without a name.
absl::StatusOr<std::vector<DataFile>> NameDataFiles(const std::vector<std::string>& given) {
  std::vector<DataFile> files;
  for (const std::string& each : given) {
    std::error_code unused;
    const size_t equals =
        std::filesystem::exists(each, unused) ? std::string::npos : each.find('=');
    const DataFile file =
        equals == std::string::npos
            ? DataFile{Abridged(StemOf(each), kMaxNameBytes / 2), each, true}
            : DataFile{each.substr(0, equals), each.substr(equals + 1), given.size() == 1};
    if (!CheckSiteName(file.name).ok())
      return Invalid("--data ", each, ": a data set's name needs 1 to ", kMaxNameBytes,
                     " bytes of text");
    if (std::ranges::count(files, file.name, &DataFile::name) > 0)
      return Invalid("--data: two data sets are named ", Quoted(file.name), "; write NAME=FILE");
    files.push_back(file);
  }
  if (std::ranges::count_if(files, &DataFile::is_default) > 1) {
    for (DataFile& file : files) file.is_default = false;
  }
  return files;
}

absl::Status ServeSite(SiteOptions site, const AgentOptions& link,
                       const std::vector<DataFile>& files, const ReadOptions& reading,
                       const std::string& state) {
  ASSIGN_OR_RETURN(const std::unique_ptr<Peers> peers, LoadPeers(link));
  ASSIGN_OR_RETURN(const std::unique_ptr<Store> store,
                   OpenStore(SiteStateFolder(state, /*own=*/true)));
  // A log that cannot be written shows now, and not at the first job.
  RETURN_IF_ERROR(store->AppendLines(kAuditFile, ""));
  ASSIGN_OR_RETURN(const std::unique_ptr<DataSets> data,
                   OpenDataFiles(files, reading, store.get()));
  site.name = link.name;
  site.store = store.get();
  site.data = data.get();
  site.peers = peers.get();
  StandingSite standing(site);
  return StayConnected(&standing, link);
}

}  // namespace

int SiteCommand(const Arguments& arguments) {
  // Nobody watches a standing site, and it shares its machine.
  constexpr double kUsualMemory = 2e9;
  AgentOptions link;
  SiteOptions site{.rules = {.max_memory = kUsualMemory}};
  ReadOptions reading;
  std::vector<std::string> data;
  std::string state;
  int threads = 0;
  Flags flags("site", "Stays connected to a hub, and serves the jobs that its staff approve.");
  flags.Section("Site");
  flags.Add("--name NAME", &link.name, "This site's name");
  flags.Require("--name");
  flags.Add("--data FILE", &data, "A CSV, LIBSVM or IDX file, or NAME=FILE for each of several");
  flags.Require("--data");
  flags.Add("--state DIR", &state, "Where it keeps the approvals and audit.jsonl");
  flags.Require("--state");
  flags.AddChoice(
      "--approve", {"ask", "auto"}, [&](int index) { site.approve_all = index == 1; },
      "Whether a job waits for 'flexaladin approve'");
  flags.Add("--threads N", &threads, "The most to compute with [every processor]");
  AddReadFlags(&flags, &reading);
  AddSiteRuleFlags(&flags, &site.rules);
  flags.Section("Network");
  flags.Add("--server HOST:PORT", &link.server, "The hub");
  AddLinkFlags(&flags, &link);
  if (const std::optional<int> exit_code = flags.Parse(arguments)) return *exit_code;
  if (const absl::Status valid = CheckAgentOptions(link); !valid.ok()) return UsageError(valid);
  const absl::StatusOr<std::vector<DataFile>> files = NameDataFiles(data);
  if (!files.ok()) return UsageError(files.status());
  SetThreadLimit(threads);
  return Failure(ServeSite(site, link, *files, reading, state));
}

}  // namespace flexaladin
