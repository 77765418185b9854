#include "common/expression/dates.h"

#include <cmath>
#include <cstdint>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/strip.h"
#include "absl/time/civil_time.h"
#include "common/util/text.h"

namespace flexaladin {

namespace {

constexpr absl::CivilDay kFirstDay(1970, 1, 1);

// Each function below takes what it reads off the front of the text.

std::optional<int> TakeDigits(size_t least, size_t most, absl::string_view* text) {
  int number = 0;
  size_t count = 0;
  for (; count < most && count < text->size() && absl::ascii_isdigit((*text)[count]); ++count)
    number = 10 * number + ((*text)[count] - '0');
  text->remove_prefix(count);
  return count >= least ? std::optional(number) : std::nullopt;
}

std::optional<double> TakeDays(absl::string_view* text) {
  const auto take_part = [&]() -> std::optional<int> {
    if (!absl::ConsumePrefix(text, "-") && !absl::ConsumePrefix(text, "/")) return std::nullopt;
    return TakeDigits(1, 2, text);
  };
  const std::optional<int> year = TakeDigits(4, 4, text);
  const std::optional<int> month = year ? take_part() : std::nullopt;
  const std::optional<int> day = month ? take_part() : std::nullopt;
  if (!day) return std::nullopt;
  const absl::CivilDay date(*year, *month, *day);
  if (date.month() != *month || date.day() != *day) return std::nullopt;
  return static_cast<double>(date - kFirstDay);
}

std::optional<double> TakeClock(absl::string_view* text) {
  std::optional<int> hours = TakeDigits(1, 2, text);
  if (!hours || !absl::ConsumePrefix(text, ":")) return std::nullopt;
  const std::optional<int> minutes = TakeDigits(2, 2, text);
  if (!minutes || *minutes > 59) return std::nullopt;
  double seconds = 0;
  if (absl::ConsumePrefix(text, ":")) {
    const absl::string_view digits = text->substr(0, text->find_first_not_of("0123456789."));
    text->remove_prefix(digits.size());
    seconds = ParseNumber(digits).value_or(NAN);
    // 60 is a leap second.
    if (!(seconds < 61)) return std::nullopt;
  }
  const absl::string_view rest = absl::StripPrefix(*text, " ");
  if (const bool pm = absl::StartsWithIgnoreCase(rest, "pm");
      pm || absl::StartsWithIgnoreCase(rest, "am")) {
    if (*hours > 12) return std::nullopt;
    hours = *hours % 12 + (pm ? 12 : 0);
    *text = rest.substr(2);
  }
  return 3600.0 * *hours + 60.0 * *minutes + seconds;
}

// The seconds by which a zone is ahead of UTC.
std::optional<double> ParseZone(absl::string_view text) {
  absl::ConsumePrefix(&text, " ");
  if (text.empty() || text == "Z" || text == "UTC" || text == "GMT") return 0;
  const bool behind = absl::ConsumePrefix(&text, "-");
  if (!behind && !absl::ConsumePrefix(&text, "+")) return std::nullopt;
  const std::optional<int> hours = TakeDigits(2, 2, &text);
  absl::ConsumePrefix(&text, ":");
  const std::optional<int> minutes = text.empty() ? 0 : TakeDigits(2, 2, &text);
  if (!hours || !minutes || !text.empty()) return std::nullopt;
  return (behind ? -60.0 : 60.0) * (60 * *hours + *minutes);
}

}  // namespace

std::optional<ParsedTime> ParseTime(absl::string_view text) {
  absl::string_view rest = text;
  const std::optional<double> days = TakeDays(&rest);
  if (!days) {
    const std::optional<double> clock = TakeClock(&text);
    if (!clock || !text.empty()) return std::nullopt;
    return ParsedTime{.seconds = *clock, .has_clock = true};
  }
  if (rest.empty()) return ParsedTime{.seconds = *days * kSecondsInDay, .has_date = true};
  if (!absl::ConsumePrefix(&rest, " ") && !absl::ConsumePrefix(&rest, "T")) return std::nullopt;
  const std::optional<double> clock = TakeClock(&rest);
  const std::optional<double> zone = ParseZone(rest);
  if (!clock || !zone || *clock > kSecondsInDay) return std::nullopt;
  return ParsedTime{*days * kSecondsInDay + *clock - *zone, true, true};
}

std::optional<double> ParseDate(absl::string_view text) {
  const std::optional<double> days = TakeDays(&text);
  return text.empty() || text[0] == ' ' || text[0] == 'T' ? days : std::nullopt;
}

std::optional<std::string> SpellDateTime(double seconds) {
  if (!(std::abs(seconds) < 1e12)) return std::nullopt;
  const double rounded = std::round(seconds * 1000) / 1000;
  const double days = std::floor(rounded / kSecondsInDay);
  const absl::CivilDay date = kFirstDay + static_cast<int64_t>(days);
  if (date.year() < 1 || date.year() > 9999) return std::nullopt;
  std::string text = absl::StrFormat("%04d-%02d-%02d", date.year(), date.month(), date.day());
  if (const double clock = rounded - days * kSecondsInDay; clock > 0)
    absl::StrAppend(&text, " ", SpellClock(clock));
  return text;
}

std::string SpellClock(double seconds) {
  if (!(std::abs(seconds) < 1e12)) return absl::StrCat(seconds);
  const int64_t millis = std::llround(std::abs(seconds) * 1000);
  std::string text = absl::StrFormat("%s%02d:%02d:%02d", seconds < 0 ? "-" : "", millis / 3'600'000,
                                     millis / 60'000 % 60, millis / 1000 % 60);
  if (millis % 1000 != 0) absl::StrAppendFormat(&text, ".%03d", millis % 1000);
  return text;
}

}  // namespace flexaladin
