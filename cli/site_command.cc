#include <algorithm>
#include <map>
#include <utility>

#include "absl/strings/ascii.h"
#include "cli/commands.h"
#include "cli/data_flags.h"
#include "cli/exit.h"
#include "cli/link_flags.h"
#include "cli/site_flags.h"
#include "cli/site_records.h"
#include "client/net/participant.h"
#include "client/net/site_link.h"
#include "client/program/shell_program.h"
#include "client/site/state_files.h"
#include "client/site/study_signature.h"
#include "common/net/protocol.h"
#include "common/tls/credentials.h"
#include "common/util/files.h"
#include "common/util/parallel.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::cli {
namespace {

// FILE or NAME=FILE. Without a name, it may be the default.
client::DataFile NameDataFile(const std::string& given) {
  const size_t equals = Exists(given) ? std::string::npos : given.find('=');
  if (equals == std::string::npos) return {Abridged(StemOf(given), kMaxNameBytes / 2), given, true};
  return {given.substr(0, equals), given.substr(equals + 1)};
}

// COMMAND or NAME=COMMAND. A word in capitals, as in PGHOST=db psql, is left to the shell.
client::DataFile NameDataCommand(const std::string& given, absl::Duration timeout) {
  const std::string name = given.substr(0, given.find('='));
  const auto in_name = [](char c) { return absl::ascii_isalnum(c) || c == '-' || c == '_'; };
  if (name == given || !std::ranges::all_of(name, in_name) || absl::AsciiStrToUpper(name) == name)
    return {"command", "", true, client::DataCommand{given, timeout}};
  return {name, "", false, client::DataCommand{given.substr(name.size() + 1), timeout}};
}

// The default is the only data set, or the only one without a name.
absl::StatusOr<std::vector<client::DataFile>> NameDataSets(const std::vector<std::string>& paths,
                                                           const std::vector<std::string>& commands,
                                                           absl::Duration timeout) {
  std::vector<client::DataFile> files;
  files.reserve(paths.size() + commands.size());
  for (const std::string& each : paths) files.push_back(NameDataFile(each));
  for (const std::string& each : commands) files.push_back(NameDataCommand(each, timeout));
  const bool unclear = std::ranges::count_if(files, &client::DataFile::is_default) > 1;
  for (client::DataFile& file : files) {
    const char* const flag = file.command ? "--data-command" : "--data";
    if (!CheckSiteName(file.name).ok()) {
      return Invalid(flag, ": a data set's name needs 1 to ", kMaxNameBytes,
                     " bytes of text, and is ", Quoted(file.name));
    }
    if (std::ranges::count(files, file.name, &client::DataFile::name) > 1) {
      return Invalid(flag, ": two data sets are named ", Quoted(file.name),
                     "; write NAME=", file.command ? "COMMAND" : "FILE");
    }
    file.is_default = files.size() == 1 || (file.is_default && !unclear);
  }
  return files;
}

// Adds NAME=COMMAND, unless it is malformed or the name is taken.
bool AddWorkload(const std::string& given, std::map<std::string, std::string>* workloads) {
  const std::string name = given.substr(0, given.find('='));
  // A space shows that the name was forgotten, and that the sign belongs to the command.
  return name.find(' ') == std::string::npos && CheckSiteName(name).ok() &&
         name.size() + 1 < given.size() &&
         workloads->emplace(name, given.substr(name.size() + 1)).second;
}

// Without --analyst-certs, a site checks signatures against the authority of its TLS, and requires
// none.
absl::StatusOr<client::TrustedAnalysts> LoadAnalysts(std::vector<std::string> paths,
                                                     const TlsFiles& tls) {
  const bool required = !paths.empty();
  if (!required && NamesAnyFile(tls)) paths = {tls.ca.empty() ? tls.directory + "/ca.crt" : tls.ca};
  std::vector<Certificate> trusted;
  for (const std::string& path : paths) {
    ASSIGN_OR_RETURN(const std::string pem, ReadFile(path));
    ASSIGN_OR_RETURN(std::vector<Certificate> found, ParseCertificates(pem, path));
    std::ranges::move(found, std::back_inserter(trusted));
  }
  return client::TrustedAnalysts(std::move(trusted), required);
}

absl::Status ServeSite(client::SiteOptions site, const AgentOptions& link,
                       const std::vector<client::DataFile>& files,
                       const client::ReadOptions& reading,
                       const std::map<std::string, std::string>& workloads,
                       const std::string& state, const BudgetFlags& budget) {
  ASSIGN_OR_RETURN(const std::unique_ptr<client::Peers> peers, client::LoadPeers(link));
  ASSIGN_OR_RETURN(const std::shared_ptr<Store> store,
                   OpenStore(client::SiteStateFolder(state, /*own=*/true)));
  // A log that cannot be written shows now, and not at the first job.
  RETURN_IF_ERROR(store->AppendLines(client::kAuditFile, ""));
  RETURN_IF_ERROR(budget.OpenRecords(store, &site.rules));
  ASSIGN_OR_RETURN(const std::unique_ptr<client::DataSets> data,
                   OpenDataFiles(files, reading, store.get()));
  client::SiteWaker waker;
  const std::unique_ptr<client::ProgramLauncher> programs =
      client::MakeShellLauncher(link.name, workloads, [&waker] { waker.WakeForProgram(); });
  ThreadPool threads;
  threads.SetWake([&waker] { waker.Wake(); });
  site.executor = &threads;
  site.programs = programs.get();
  site.name = link.name;
  site.rules.masks_required = link.secure_aggregation.required;
  site.store = store.get();
  site.data = data.get();
  site.peers = peers.get();
  client::StandingSite standing(site);
  return client::StayConnected(&standing, link, &waker);
}

}  // namespace

absl::Status SiteCommand(const Arguments& arguments) {
  // Nobody watches a standing site, and it shares its machine.
  constexpr double kUsualMemory = 2e9;
  AgentOptions link;
  client::SiteOptions site{.rules = {.max_memory = kUsualMemory}};
  client::ReadOptions reading;
  std::vector<std::string> data;
  std::vector<std::string> commands;
  std::map<std::string, std::string> workloads;
  absl::Duration timeout = client::DataCommand().timeout;
  std::string state;
  BudgetFlags budget;
  std::vector<std::string> analyst_certs;
  int threads = AvailableProcessors();
  Flags flags("site", "Stays connected to a hub, and serves the jobs that its staff approve.");
  flags.Section("Site");
  flags.Add("--name NAME", &link.name, "This site's name");
  flags.Require("--name");
  flags.Add("--data FILE", &data, "Its table, or NAME=FILE for each of several");
  flags.AddEach("--data-command COMMAND", "Prints a table anew for each job; NAME=COMMAND names it",
                "a shell command", [&](const std::string& line) {
                  commands.push_back(line);
                  return !line.empty();
                });
  flags.Add("--data-timeout TIME", &timeout, "How long such a command may take");
  flags.AddEach("--workload NAME=COMMAND", "An agent of its own, started anew for each analysis",
                "NAME=COMMAND, with each name once",
                [&](const std::string& given) { return AddWorkload(given, &workloads); });
  flags.Add("--share-workload-output", &site.share_workload_output,
            "Let the analyst see the last lines of a workload that fails");
  flags.Add("--state DIR", &state, "Where it keeps the approvals and audit.jsonl");
  flags.Require("--state");
  flags.AddChoice(
      "--approve", {"ask", "auto"}, [&](int index) { site.approve_all = index == 1; },
      "Whether a job waits for 'flexaladin approve'");
  flags.Add("--analyst-certs FILE", &analyst_certs,
            "Reject each job that is not signed with one of these certificates, or under one of "
            "these authorities");
  flags.Add("--audit-numbers", &site.rules.audits_numbers,
            "Keep in audit.jsonl the numbers that leave, before any masks");
  flags.Add("--threads N", &threads,
            "The most that an analysis computes with, by default all that its quota allows");
  flags.Add("--max-analyses N", &site.max_analyses, "The most that it serves at once");
  flags.Add("--max-workloads N", &site.max_workloads, "The most of those that may be workloads");
  AddReadFlags(&flags, &reading);
  AddSiteRuleFlags(&flags, &site.rules);
  AddShareSolutionFlag(&flags, &site.rules);
  budget.AddTo(&flags);
  flags.Section("Network");
  flags.Add("--server HOST:PORT", &link.server, "The hub");
  AddLinkFlags(&flags, &link);
  RETURN_IF_ERROR(flags.Parse(arguments));
  if (data.empty() && commands.empty() && workloads.empty()) {
    return AsUsageError(Invalid("--data is required without --data-command or --workload; see ",
                                "'flexaladin site --help'"));
  }
  RETURN_IF_ERROR(AsUsageError(client::CheckAgentOptions(link)));
  RETURN_IF_ERROR(AsUsageError(budget.Check(site.rules)));
  if (budget.given() && !workloads.empty())
    return AsUsageError(
        Invalid("a site with a --privacy-budget answers only private jobs, which a --workload "
                "cannot serve"));
  RETURN_IF_ERROR(
      AsUsageError(Require(std::cmp_less_equal(site.max_analyses, kMaxSlots), "--max-analyses",
                           site.max_analyses, absl::StrCat("at most ", kMaxSlots))));
  const absl::StatusOr<std::vector<client::DataFile>> files = NameDataSets(data, commands, timeout);
  RETURN_IF_ERROR(AsUsageError(files.status()));
  ASSIGN_OR_RETURN(const client::TrustedAnalysts analysts, LoadAnalysts(analyst_certs, link.tls));
  site.analysts = &analysts;
  SetThreadLimit(threads);
  return ServeSite(site, link, *files, reading, workloads, state, budget);
}

}  // namespace flexaladin::cli
