#include "cli/exit.h"

#include <new>
#include <system_error>

#include "client/agent/private_detail.h"
#include "common/util/files.h"
#include "common/util/log.h"
#include "server/analysis/make_result.h"
#include "server/output/result_text.h"
#include "server/output/saved_outcome.h"

namespace flexaladin::cli {

int UsageError(const absl::Status& error) {
  Log(Severity::kError, error.message());
  return kExitUsage;
}

int Failure(const absl::Status& error) {
  Log(Severity::kError, client::FullMessage(error));
  return kExitFailure;
}

int Present(const server::SavedOutcome& saved_outcome, int signal) {
  if (absl::IsCancelled(saved_outcome.result.status()) && signal != 0) {
    Log(Severity::kWarning, "interrupted before the run had a result");
    return 128 + signal;
  }
  if (!saved_outcome.result.ok()) return Failure(saved_outcome.result.status());
  if (saved_outcome.path.ok()) Log(Severity::kInfo, "wrote " + *saved_outcome.path);
  // Printed even if the file could not be written, so that the fit is not lost.
  const absl::Status printed = Print(server::FormatResult(*saved_outcome.result));
  if (!saved_outcome.path.ok()) return Failure(saved_outcome.path.status());
  if (!printed.ok()) return Failure(printed);
  return server::IsComplete(*saved_outcome.result) ? kExitSuccess : kExitUnconverged;
}

int WithinLimits(const std::function<int()>& body) {
  try {
    return body();
  } catch (const std::bad_alloc&) {
    return Failure(absl::ResourceExhaustedError("out of memory"));
  } catch (const std::system_error& error) {
    return Failure(absl::ResourceExhaustedError(
        absl::StrCat("the system refused a thread or a file (", error.what(),
                     "); check the limits on memory and processes")));
  }
}

}  // namespace flexaladin::cli
