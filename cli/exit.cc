#include "cli/exit.h"

#include <new>
#include <system_error>

#include "client/agent/private_detail.h"
#include "common/util/files.h"
#include "common/util/log.h"
#include "server/analysis/make_result.h"
#include "server/output/result_text.h"
#include "server/output/saved_outcome.h"

namespace flexaladin {

int UsageError(const absl::Status& error) {
  Log(Severity::kError, error.message());
  return kExitUsage;
}

int Failure(const absl::Status& error) {
  Log(Severity::kError, FullMessage(error));
  return kExitFailure;
}

int Present(const Conclusion& conclusion, int signal) {
  if (absl::IsCancelled(conclusion.result.status()) && signal != 0) {
    Log(Severity::kWarning, "interrupted before the run had a result");
    return 128 + signal;
  }
  if (!conclusion.result.ok()) return Failure(conclusion.result.status());
  if (conclusion.path.ok()) Log(Severity::kInfo, "wrote " + *conclusion.path);
  // Printed even if the file could not be written, so that the fit is not lost.
  const absl::Status printed = Print(FormatResult(*conclusion.result));
  if (!conclusion.path.ok()) return Failure(conclusion.path.status());
  if (!printed.ok()) return Failure(printed);
  return IsComplete(*conclusion.result) ? kExitSuccess : kExitUnconverged;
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

}  // namespace flexaladin
