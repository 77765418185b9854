// Reading and showing text that came from users, files or the network.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "absl/strings/string_view.h"
#include "absl/time/time.h"

namespace flexaladin {

bool IsAscii(absl::string_view text);
bool IsUtf8(absl::string_view text);

// Whether the text is valid UTF-8 without control characters.
bool HasNoControls(absl::string_view text);

// Valid UTF-8 on one line, which cannot forge a log line, steer a terminal or reorder what stands
// beside it. Control characters and invalid bytes become \xNN, and Unicode's direction controls and
// line separators become \uNNNN.
std::string Printable(absl::string_view text);

// Printable, and cut to about `max_bytes` with "..." at the end.
std::string Abridged(absl::string_view text, size_t max_bytes);

// Abridged, in single quotes, for a name inside a message.
std::string Quoted(absl::string_view text);

// "line 12 of x3.csv" becomes "line N of x3.csv". What stands in quotes or follows a flag is kept.
std::string WithoutNumbers(absl::string_view text);

// "a, b, c and 4 more".
std::string ListSome(const std::vector<std::string>& items, size_t most = 8);

// As ListSome, for names, each in quotes.
std::string ListQuoted(std::vector<std::string> names);

// "1 row", "2 rows".
std::string Counted(uint64_t count, absl::string_view noun);

// A time with three significant digits, in the form that flags accept: "1.25s", "200ms", "10m".
std::string Brief(absl::Duration duration);

// "512 B", "3.6 kB", "2.0 GB".
std::string BriefBytes(double bytes);

// "2026-12-19T23:55:30Z".
std::string Timestamp(absl::Time time);

// The shortest text that reads back as the same number.
std::string Exact(double number);

// A finite number as R's as.character gives it: at most 15 significant digits, in fixed notation
// unless that is longer.
std::string NumberName(double number);

// The whole text as a decimal number, whatever the locale. "inf" and "nan" count as numbers.
std::optional<double> ParseNumber(absl::string_view text);

// TRUE, FALSE, T or F, in any case.
std::optional<bool> ParseTruth(absl::string_view text);

// Checks the protocol's rule for site names.
absl::Status CheckSiteName(absl::string_view name);

}  // namespace flexaladin
