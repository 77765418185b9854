#include "common/util/log.h"

#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>

#include <atomic>
#include <memory>
#include <string>

#include <array>
#include <cmath>
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "common/util/text.h"

namespace flexaladin {
namespace {

std::atomic<Severity> least_severity = Severity::kInfo;
std::atomic<bool> json_logs = false;
std::atomic<bool> only_progress = false;

constexpr char kTextPattern[] = "%H:%M:%S %v";

spdlog::logger& Logger() {
  // The logger is never destroyed, because gRPC's threads may log while the process exits.
  static spdlog::logger* const logger = [] {
    auto* made = new spdlog::logger("", std::make_shared<spdlog::sinks::stderr_sink_mt>());
    made->set_pattern(kTextPattern);
    return made;
  }();
  return *logger;
}

const char* Label(Severity severity) {
  if (severity == Severity::kError) return "error: ";
  if (severity == Severity::kWarning) return "warning: ";
  return severity == Severity::kDebug ? "debug: " : "";
}

std::string JsonFields(Severity severity, absl::string_view message,
                       std::initializer_list<LogField> fields) {
  constexpr std::array kLevels = {"debug", "info", "warning", "error"};
  std::string text =
      absl::StrCat(R"("level":")", kLevels.at(static_cast<int>(severity)), R"(","message":")",
                   absl::StrReplaceAll(Printable(message), {{"\\", "\\\\"}, {"\"", "\\\""}}), "\"");
  for (const LogField& field : fields) {
    if (std::isfinite(field.value))
      absl::StrAppend(&text, ",\"", field.name, "\":", Exact(field.value));
  }
  return text;
}

void WriteLine(Severity severity, absl::string_view message,
               std::initializer_list<LogField> fields) {
  if (severity < least_severity) return;
  const std::string line =
      json_logs ? JsonFields(severity, message, fields) : Label(severity) + Printable(message);
  Logger().log(spdlog::level::info, spdlog::string_view_t(line));
}

}  // namespace

void Log(Severity severity, absl::string_view message, std::initializer_list<LogField> fields) {
  if (!only_progress) WriteLine(severity, message, fields);
}

void LogProgress(absl::string_view message) { WriteLine(Severity::kInfo, message, {}); }

void LogOnlyProgress() { only_progress = true; }

void SetJsonLogs(bool json) {
  json_logs = json;
  Logger().set_pattern(json ? R"({"time":"%Y-%m-%dT%H:%M:%S.%e%z",%v})" : kTextPattern);
}

void SetLogLevel(Severity least) { least_severity = least; }

}  // namespace flexaladin
