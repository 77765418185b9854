#include "cli/commands.h"
#include "cli/data_flags.h"
#include "cli/exit.h"
#include "cli/link_flags.h"
#include "cli/site_records.h"
#include "client/agent/site_errors.h"
#include "client/models/table_workload.h"
#include "client/net/participant.h"
#include "client/site/state_files.h"
#include "client/table/command.h"
#include "common/util/files.h"
#include "common/util/log.h"
#include "common/util/parallel.h"
#include "common/util/status.h"

namespace flexaladin::cli {
namespace {

// A schedule is what a site takes part for, so it is printed unless it is saved.
absl::Status Keep(const client::Workload& workload, const v1::Result& result,
                  const std::string& path) {
  if (path.empty() && result.model() != "dispatch" && result.model() != "opf")
    return absl::OkStatus();
  if (result.status().empty())
    return Failed("the run ended without this site, so there is no result to save");
  ASSIGN_OR_RETURN(const std::string text, workload.Render(result));
  if (path.empty()) return Print(text);
  absl::Status written = WriteFile(path, text);
  if (written.ok()) Log(Severity::kInfo, "wrote " + path);
  // The coordinator will not say it again.
  if (!written.ok()) Print(text).IgnoreError();
  return written;
}

absl::StatusOr<client::Dataset> ReadOutput(const client::DataCommand& command,
                                           const client::ReadOptions& options) {
  ASSIGN_OR_RETURN(client::DataCommand::Output output, command.Run());
  return client::ParseOutput(std::move(output), options);
}

}  // namespace

absl::Status ClientCommand(const Arguments& arguments) {
  AgentOptions options;
  client::ReadOptions read_options;
  client::SiteRules rules;
  std::string path;
  client::DataCommand command;
  std::string save;
  std::string state;
  BudgetFlags budget;
  int threads = AvailableProcessors();
  Flags flags("client", "Takes part in a fit as one site. Its rows stay here.");
  flags.Section("Site");
  flags.Add("--name NAME", &options.name, "This site's name");
  flags.Require("--name");
  flags.Add("--data FILE", &path, "A CSV, Stata, SPSS, SAS, LIBSVM, IDX or MATPOWER file");
  flags.Require("--data", "--data-command");
  flags.Add("--data-command COMMAND", &command.line, "Or a command that prints the table");
  flags.Add("--data-timeout TIME", &command.timeout, "How long that may take");
  flags.Add("--save FILE", &save,
            "Where to keep the final model, or this site's schedule or region");
  flags.Add("--state DIR", &state, "Where it keeps its secret, and what its rules must remember");
  flags.Add("--threads N", &threads,
            "The most to compute with, by default all that its quota allows");
  AddReadFlags(&flags, &read_options);
  AddSiteRuleFlags(&flags, &rules);
  AddShareSolutionFlag(&flags, &rules);
  budget.AddTo(&flags);
  flags.Section("Network");
  flags.Add("--server HOST:PORT", &options.server, "The coordinator");
  flags.Add("--patience TIME", &options.patience, "How long to try when it cannot be reached");
  AddLinkFlags(&flags, &options);
  RETURN_IF_ERROR(flags.Parse(arguments));
  RETURN_IF_ERROR(AsUsageError(client::CheckAgentOptions(options)));
  if (flags.Given("--data") && flags.Given("--data-command"))
    return AsUsageError(Invalid("give --data or --data-command, and not both"));
  RETURN_IF_ERROR(AsUsageError(budget.Check(rules)));
  if (state.empty() && (budget.given() || rules.guarded)) {
    return AsUsageError(Invalid(rules.guarded ? "--disclosure guarded" : "--privacy-budget",
                                " needs --state, where the site keeps what it has answered"));
  }
  if (!state.empty()) {
    ASSIGN_OR_RETURN(const std::shared_ptr<Store> store,
                     OpenStore(client::SiteStateFolder(state, /*own=*/true)));
    RETURN_IF_ERROR(budget.OpenRecords(store, &rules));
  } else {
    rules.secret = SecretOfUser();
  }
  ASSIGN_OR_RETURN(const std::unique_ptr<client::Peers> peers, client::LoadPeers(options));
  rules.masks_required = options.secure_aggregation.required;
  SetThreadLimit(threads);

  absl::StatusOr<client::Dataset> data = flags.Given("--data")
                                             ? client::ReadDataset(path, read_options)
                                             : ReadOutput(command, read_options);
  if (!data.ok()) {
    // The site's operator hears first. The coordinator's does too, if it can be reached soon.
    Log(Severity::kError, client::FullMessage(data.status()));
    options.patience = std::min(options.patience, absl::Seconds(2));
    Participate(client::MakeFailedWorkload(data.status()).get(), peers.get(), options,
                /*share_details=*/false)
        .IgnoreError();
    return ExitWith(kExitFailure);
  }
  const std::unique_ptr<client::Workload> workload =
      MakeTableWorkload(*std::move(data), rules, options.name);
  ASSIGN_OR_RETURN(const v1::Result result,
                   Participate(workload.get(), peers.get(), options, /*share_details=*/false));
  return Keep(*workload, result, save);
}

}  // namespace flexaladin::cli
