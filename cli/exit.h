// How a command's Status becomes the exit code of its process.
#pragma once

#include <functional>

#include "absl/status/status.h"

namespace flexaladin::server {
struct SavedOutcome;
}  // namespace flexaladin::server

namespace flexaladin::cli {

inline constexpr int kExitSuccess = 0;
inline constexpr int kExitFailure = 1;
inline constexpr int kExitUsage = 2;
// There is an estimate, but the sites have not agreed on it.
inline constexpr int kExitUnconverged = 3;
// The number of the signal that stopped the command is added to this.
inline constexpr int kExitBySignal = 128;

// Ends a command with this exit code, and no message.
absl::Status ExitWith(int code);
// Gives an error the exit code of a wrong flag. OK stays OK.
absl::Status AsUsageError(absl::Status status);
// Prints a run's result, or gives its failure. `signal` is the one that interrupted the run, or 0.
absl::Status Present(const server::SavedOutcome& saved_outcome, int signal = 0);

// Runs a command, logs its error, and gives its exit code. The system's refusal of memory or of a
// thread counts as an error.
int ExitCodeOf(const std::function<absl::Status()>& command);

}  // namespace flexaladin::cli
