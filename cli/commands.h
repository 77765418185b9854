// The subcommands. Each gets the arguments after its name, and returns the exit code.
#pragma once

#include "cli/flags.h"

namespace flexaladin::cli {

int ServerCommand(const Arguments& arguments);
int ClientCommand(const Arguments& arguments);
int RunCommand(const Arguments& arguments);
int SimulateCommand(const Arguments& arguments);
int CompareCommand(const Arguments& arguments);
int PredictCommand(const Arguments& arguments);
int StatusCommand(const Arguments& arguments);
int CertsCommand(const Arguments& arguments);
int HubCommand(const Arguments& arguments);
int SiteCommand(const Arguments& arguments);
int SubmitCommand(const Arguments& arguments);
int JobsCommand(const Arguments& arguments);
int FetchCommand(const Arguments& arguments);
int CancelCommand(const Arguments& arguments);
int ApproveCommand(const Arguments& arguments);
int RejectCommand(const Arguments& arguments);

}  // namespace flexaladin::cli
