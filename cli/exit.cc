#include "cli/exit.h"

#include <new>
#include <system_error>

#include "client/agent/site_errors.h"
#include "common/util/files.h"
#include "common/util/log.h"
#include "common/util/status.h"
#include "server/analysis/make_result.h"
#include "server/output/terminal.h"
#include "server/storage/output_directory.h"

namespace flexaladin::cli {
namespace {

constexpr char kExitCodeKey[] = "flexaladin/exit-code";

absl::Status WithExitCode(absl::Status status, int code) {
  status.SetPayload(kExitCodeKey, absl::Cord(absl::StrCat(code)));
  return status;
}

}  // namespace

absl::Status ExitWith(int code) { return WithExitCode(absl::CancelledError(""), code); }

absl::Status AsUsageError(absl::Status status) {
  return WithExitCode(std::move(status), kExitUsage);
}

absl::Status Present(const server::SavedOutcome& saved_outcome, int signal) {
  if (absl::IsCancelled(saved_outcome.result.status()) && signal != 0) {
    Log(Severity::kWarning, "interrupted before the run had a result");
    return ExitWith(kExitBySignal + signal);
  }
  RETURN_IF_ERROR(saved_outcome.result.status());
  if (saved_outcome.path.ok()) Log(Severity::kInfo, "wrote " + *saved_outcome.path);
  // Printed even if the file could not be written, so that the fit is not lost.
  const absl::Status printed = Print(server::FormatResult(*saved_outcome.result));
  RETURN_IF_ERROR(saved_outcome.path.status());
  RETURN_IF_ERROR(printed);
  return server::IsComplete(*saved_outcome.result) ? absl::OkStatus() : ExitWith(kExitUnconverged);
}

int ExitCodeOf(const std::function<absl::Status()>& command) {
  absl::Status status;
  try {
    status = command();
  } catch (const std::bad_alloc&) {
    status = Failed("out of memory");
  } catch (const std::system_error& error) {
    status = Failed("the system refused a thread or a file (", error.what(),
                    "); check the limits on memory and processes");
  }
  if (status.ok()) return kExitSuccess;
  const auto code = status.GetPayload(kExitCodeKey);
  if (!code || !status.message().empty()) Log(Severity::kError, client::FullMessage(status));
  return code ? std::stoi(std::string(*code)) : kExitFailure;
}

}  // namespace flexaladin::cli
