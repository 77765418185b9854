#pragma once

#include "absl/strings/string_view.h"

namespace flexaladin {

enum class Severity { kDebug, kInfo, kWarning, kError, kOff };

// Writes one line to standard error, with control characters escaped. Thread-safe.
void Log(Severity severity, absl::string_view message);

// Lines below `least` are dropped. The default is kInfo.
void SetLogLevel(Severity least);

}  // namespace flexaladin
