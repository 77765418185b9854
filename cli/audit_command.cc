#include <fstream>

#include "cli/commands.h"
#include "cli/exit.h"
#include "client/site/audit_log.h"
#include "client/site/audit_summary.h"

namespace flexaladin::cli {

absl::Status AuditCommand(const Arguments& arguments) {
  std::string state;
  std::vector<std::string> logs;
  std::string expected;
  Flags flags(
      "audit",
      "Verifies that a site's audit log is as the site wrote it, and says what has left for whom.");
  flags.Add("--state DIR", &state, "The site's");
  flags.Require("--state");
  flags.Add("--log FILE", &logs, "Earlier parts of the log that were moved away, oldest first");
  flags.Add("--expect HASH", &expected,
            "A hash that this command printed before, and that was kept elsewhere");
  RETURN_IF_ERROR(flags.Parse(arguments));
  ASSIGN_OR_RETURN(const std::unique_ptr<Store> store,
                   OpenStore(client::SiteStateFolder(state, /*own=*/false)));
  // The head is read first, since a running site writes it after the log.
  ASSIGN_OR_RETURN(const std::optional<v1::AuditEntry> head,
                   client::ReadState<v1::AuditEntry>(*store, client::kAuditHeadFile));
  client::AuditSummary summary(head.value_or(v1::AuditEntry()), expected);
  if (const std::string own = store->PathOf(client::kAuditFile); Exists(own)) logs.push_back(own);
  for (const std::string& path : logs) {
    std::ifstream file(path);
    size_t number = 0;
    for (std::string line; std::getline(file, line);)
      summary.AddLine(line, absl::StrCat(path, " line ", ++number));
    if (!file.eof()) return FileError("read", path);
  }
  RETURN_IF_ERROR(Print(summary.Format()));
  const std::vector<std::string> faults = summary.Faults();
  if (faults.empty()) return Print("The log is intact.\n");
  return Failed("the audit log is not as the site wrote it: ", ListSome(faults));
}

}  // namespace flexaladin::cli
