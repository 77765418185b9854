#include "common/util/log.h"

#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>

#include <atomic>
#include <memory>
#include <string>

#include "common/util/text.h"

namespace flexaladin {
namespace {

std::atomic<Severity> least_severity = Severity::kInfo;

spdlog::logger& Logger() {
  // Never destroyed, because gRPC's threads may log while the process exits.
  static spdlog::logger* const logger = [] {
    auto* made = new spdlog::logger("", std::make_shared<spdlog::sinks::stderr_sink_mt>());
    made->set_pattern("%H:%M:%S %v");
    return made;
  }();
  return *logger;
}

const char* Label(Severity severity) {
  if (severity == Severity::kError) return "error: ";
  if (severity == Severity::kWarning) return "warning: ";
  return severity == Severity::kDebug ? "debug: " : "";
}

}  // namespace

void Log(Severity severity, absl::string_view message) {
  if (severity < least_severity) return;
  const std::string line = Label(severity) + Printable(message);
  Logger().log(spdlog::level::info, spdlog::string_view_t(line));
}

void SetLogLevel(Severity least) { least_severity = least; }

}  // namespace flexaladin
