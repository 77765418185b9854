#pragma once

#include <initializer_list>
#include "absl/strings/string_view.h"

namespace flexaladin {

enum class Severity { kDebug, kInfo, kWarning, kError, kOff };

// A number that a JSON log shows as a field of its own, unless it is not finite.
struct LogField {
  const char* name;
  double value;
};

// Writes one line to standard error, with control characters escaped. Thread-safe.
void Log(Severity severity, absl::string_view message, std::initializer_list<LogField> fields = {});

// A line at kInfo that says how far some long work has come.
void LogProgress(absl::string_view message);
// Drops every line from now on, but those of LogProgress.
void LogOnlyProgress();

// Makes each line a JSON object with "time", "level" and "message".
void SetJsonLogs(bool json);

// Lines below `least` are dropped. The default is kInfo.
void SetLogLevel(Severity least);

}  // namespace flexaladin
