// members, backup and restore.

#include <string>
#include <vector>

#include "absl/strings/str_join.h"
#include "cli/commands.h"
#include "cli/hub_flags.h"
#include "common/job/result_json.h"
#include "common/util/log.h"
#include "common/util/text.h"
#include "server/hub/backup.h"

namespace flexaladin::cli {
namespace {

std::string FormatMembers(const v1::Members& members) {
  const auto listed = [](const auto& names) {
    return names.empty() ? "none" : Printable(absl::StrJoin(names, ", "));
  };
  std::string analysts =
      members.any_analyst() ? "anyone with an analyst's certificate" : listed(members.analysts());
  if (members.any_analyst() && !members.removed_analysts().empty())
    absl::StrAppend(&analysts, ", except ", listed(members.removed_analysts()));
  return absl::StrCat("sites     ", listed(members.sites()), "\nanalysts  ", analysts, "\n");
}

struct NamedFolder {
  std::string flag;
  std::string path;
};

absl::Status CopyState(const NamedFolder& from, const NamedFolder& to, const char* done) {
  StateFolder source = server::HubStateFolder(from.path);
  source.own = false;
  source.flag = from.flag;
  source.expected = "a hub's --state, or a backup of one";
  StateFolder target = server::HubStateFolder(to.path);
  target.flag = to.flag;
  ASSIGN_OR_RETURN(const std::unique_ptr<Store> original, OpenStore(source));
  ASSIGN_OR_RETURN(const std::unique_ptr<Store> copy, OpenStore(target));
  ASSIGN_OR_RETURN(const server::StateCopy copied, server::CopyHubState(*original, copy.get()));
  for (const std::string& line : copied.damage) Log(Severity::kWarning, line);
  RETURN_IF_ERROR(Print(
      absl::StrCat(done, " ", Counted(copied.jobs, "job"), " to ", Printable(to.path), "\n")));
  if (copied.damage.empty()) return absl::OkStatus();
  return Failed("all was copied but for ", Counted(copied.damage.size(), "damaged file"),
                "; an earlier backup may have what is lost");
}

}  // namespace

absl::Status MembersCommand(const Arguments& arguments) {
  std::vector<std::string> add_sites;
  std::vector<std::string> remove_sites;
  std::vector<std::string> add_analysts;
  std::vector<std::string> remove_analysts;
  bool json = false;
  HubFlags hub_flags;
  Flags flags("members", "Lists a running hub's sites and analysts, or adds and removes some.");
  flags.AddList("--add-site NAME", &add_sites, "Let it join, and have later jobs include it");
  flags.AddList("--remove-site NAME", &remove_sites, "Refuse it; the analyses that need it fail");
  flags.AddList("--add-analyst NAME", &add_analysts, "Let them submit");
  flags.AddList("--remove-analyst NAME", &remove_analysts,
                "Refuse them, and cancel their open jobs");
  flags.Add("--json", &json, "Print JSON instead");
  hub_flags.AddTo(&flags);
  RETURN_IF_ERROR(flags.Parse(arguments));
  v1::MemberChanges changes;
  for (const auto& [names, field] :
       {std::pair(&add_sites, changes.mutable_add_sites()),
        std::pair(&remove_sites, changes.mutable_remove_sites()),
        std::pair(&add_analysts, changes.mutable_add_analysts()),
        std::pair(&remove_analysts, changes.mutable_remove_analysts())}) {
    for (const std::string& name : *names) {
      if (!IsUtf8(name)) return AsUsageError(Invalid("the name ", Quoted(name), " is not UTF-8"));
      *field->Add() = name;
    }
  }
  ASSIGN_OR_RETURN(const std::unique_ptr<client::HubClient> hub, hub_flags.MakeClient());
  ASSIGN_OR_RETURN(const v1::Members members, hub->ChangeMembers(changes));
  ASSIGN_OR_RETURN(const std::string text, json ? ToJson(members) : FormatMembers(members));
  return Print(text);
}

absl::Status BackupCommand(const Arguments& arguments) {
  NamedFolder state{"--state"};
  NamedFolder out{"--out"};
  Flags flags("backup", "Copies a hub's jobs, results and members, also while it runs.");
  flags.Add("--state DIR", &state.path, "The hub's");
  flags.Require("--state");
  flags.Add("--out DIR", &out.path, "A new folder for the backup");
  flags.Require("--out");
  RETURN_IF_ERROR(flags.Parse(arguments));
  return CopyState(state, out, "backed up");
}

absl::Status RestoreCommand(const Arguments& arguments) {
  NamedFolder backup{"--backup"};
  NamedFolder state{"--state"};
  Flags flags("restore", "Checks a backup, and makes from it a state for a hub to start with.");
  flags.Add("--backup DIR", &backup.path, "What 'flexaladin backup' wrote");
  flags.Require("--backup");
  flags.Add("--state DIR", &state.path, "A new or empty folder");
  flags.Require("--state");
  RETURN_IF_ERROR(flags.Parse(arguments));
  return CopyState(backup, state, "restored");
}

}  // namespace flexaladin::cli
