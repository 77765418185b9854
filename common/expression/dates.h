#pragma once

// Dates, date-times and times of day. Each is kept as seconds: since 1970 in UTC, or since
// midnight.

#include <optional>
#include <string>

#include "absl/strings/string_view.h"

namespace flexaladin {

inline constexpr double kSecondsInDay = 86400;

struct ParsedTime {
  double seconds = 0;
  bool has_date = false;
  bool has_clock = false;
};

// "2020-01-31" or "2020/01/31", a time such as "14:30", "14:30:05.5" or "2:30 PM", or both with a
// space or a T between. A date-time may end in Z, UTC, GMT or an offset such as +01:00.
std::optional<ParsedTime> ParseTime(absl::string_view text);

// The days since 1970 of the date that the text starts with, whatever follows a space or a T.
std::optional<double> ParseDate(absl::string_view text);

// "2020-01-31 14:30:05", without the time at midnight. Nothing outside the years 1 to 9999.
std::optional<std::string> SpellDateTime(double seconds);

// "14:30:05", with any milliseconds. The hours may be negative, or 24 and more.
std::string SpellClock(double seconds);

}  // namespace flexaladin
