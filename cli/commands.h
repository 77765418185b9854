// The subcommands. Each gets the arguments after its name, and returns a Status for ExitCodeOf.
#pragma once

#include "cli/flags.h"

namespace flexaladin::cli {

absl::Status ServerCommand(const Arguments& arguments);
absl::Status ClientCommand(const Arguments& arguments);
absl::Status RunCommand(const Arguments& arguments);
absl::Status SimulateCommand(const Arguments& arguments);
absl::Status CompareCommand(const Arguments& arguments);
absl::Status PredictCommand(const Arguments& arguments);
absl::Status StatusCommand(const Arguments& arguments);
absl::Status CertsCommand(const Arguments& arguments);
absl::Status HubCommand(const Arguments& arguments);
absl::Status SiteCommand(const Arguments& arguments);
absl::Status SubmitCommand(const Arguments& arguments);
absl::Status JobsCommand(const Arguments& arguments);
absl::Status FetchCommand(const Arguments& arguments);
absl::Status CancelCommand(const Arguments& arguments);
absl::Status RemoveCommand(const Arguments& arguments);
absl::Status MembersCommand(const Arguments& arguments);
absl::Status BackupCommand(const Arguments& arguments);
absl::Status RestoreCommand(const Arguments& arguments);
absl::Status ApproveCommand(const Arguments& arguments);
absl::Status RejectCommand(const Arguments& arguments);
absl::Status ProtocolCommand(const Arguments& arguments);
absl::Status AuditCommand(const Arguments& arguments);
absl::Status BudgetCommand(const Arguments& arguments);
absl::Status SolverCommand(const Arguments& arguments);

// The program's version, such as "0.1.0".
const char* ReleaseName();

}  // namespace flexaladin::cli
