#include <utility>

#include "cli/commands.h"
#include "cli/exit.h"
#include "cli/site_flags.h"
#include "client/net/participant.h"
#include "client/table/csv.h"
#include "common/util/files.h"
#include "common/util/status.h"

namespace flexaladin {
namespace {

absl::StatusOr<Table> ReadPackedTable(const std::string& path) {
  ASSIGN_OR_RETURN(const std::string packed, ReadFile(path));
  return UnpackTable(packed);
}

}  // namespace

int ClientCommand(const Arguments& arguments) {
  AgentOptions options;
  SiteRules rules;
  std::string data;
  bool packed = false;
  bool share_details = false;
  Flags flags("client", "Takes part in a fit as one site. Its rows stay here.");
  flags.Section("Site");
  flags.Add("--name NAME", &options.name, "This site's name");
  flags.Require("--name");
  flags.Add("--data FILE", &data, "A CSV file with a header");
  flags.Require("--data");
  AddSiteRuleFlags(&flags, &rules);
  flags.Section("Network");
  flags.Add("--server HOST:PORT", &options.server, "The coordinator");
  flags.Add("--patience TIME", &options.patience, "How long to try when it cannot be reached");
  flags.Add("--keepalive TIME", &options.keepalive, "How often an idle link is pinged");
  flags.AddChance("--loss P", &options.loss, "Drop each answer with this chance, as an experiment");
  flags.Add("--seed N", &options.seed, "Decides which answers --loss drops");
  flags.Section("");  // For `run`, whose user holds all the data.
  flags.Add("--packed", &packed, "--data holds the output of PackTable");
  flags.Add("--share-details", &share_details, "Send failures with their private detail");
  if (const std::optional<int> exit_code = flags.Parse(arguments)) return *exit_code;
  if (const absl::Status valid = CheckAgentOptions(options); !valid.ok()) return UsageError(valid);

  absl::StatusOr<Table> table = packed ? ReadPackedTable(data) : ReadCsv(data);
  if (!table.ok()) {
    // The site's operator hears first. The coordinator's does too, if it can be reached soon.
    Failure(table.status());
    options.patience = std::min(options.patience, absl::Seconds(2));
    Participate(MakeFailedWorkload(table.status()).get(), options, share_details).IgnoreError();
    return kExitFailure;
  }
  const absl::Status status =
      Participate(MakeTableWorkload(*std::move(table), rules).get(), options, share_details);
  return status.ok() ? kExitSuccess : Failure(status);
}

}  // namespace flexaladin
