// Exit codes, and the last words that go with them.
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

// Each of these functions prints its argument, and returns the exit code.
int UsageError(const absl::Status& error);
int Failure(const absl::Status& error);
// `signal` is the one that interrupted the run, or 0.
int Present(const server::SavedOutcome& saved_outcome, int signal);

// The exit code of `body`, or a failure if the system refuses it memory or a thread.
int WithinLimits(const std::function<int()>& body);

}  // namespace flexaladin::cli
