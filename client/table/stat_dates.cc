#include "client/table/stat_dates.h"

#include <algorithm>
#include <cmath>
#include <initializer_list>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_format.h"
#include "absl/strings/strip.h"

namespace flexaladin {
namespace {

bool OpensWithAny(absl::string_view text, std::initializer_list<absl::string_view> openings) {
  return std::ranges::any_of(
      openings, [&](absl::string_view opening) { return absl::StartsWith(text, opening); });
}

}  // namespace

std::optional<DateScale> DateScale::Of(StatFormat file, absl::string_view display_format) {
  constexpr double kDay = 86400;
  constexpr absl::CivilSecond k1960(1960, 1, 1);
  const std::string name =
      absl::AsciiStrToUpper(absl::StripPrefix(absl::StripPrefix(display_format, "%"), "-"));
  if (file == StatFormat::kStata) {
    if (OpensWithAny(name, {"TD", "D"})) return DateScale{k1960, kDay};
    if (OpensWithAny(name, {"TC"})) return DateScale{k1960, 1e-3};
  } else if (file == StatFormat::kSpss || file == StatFormat::kSpssPortable) {
    if (OpensWithAny(name, {"DATE", "ADATE", "EDATE", "JDATE", "SDATE", "YMDHMS", "MOYR", "QYR"}))
      return DateScale{absl::CivilSecond(1582, 10, 14), 1};
  } else if (OpensWithAny(name, {"DATETIME", "DATEAMPM", "E8601DT", "B8601DT", "IS8601DT"})) {
    return DateScale{k1960, 1};
  } else if (OpensWithAny(name, {"DATE", "DDMMYY", "MMDDYY", "YYMMDD", "E8601DA", "B8601DA",
                                 "IS8601DA", "WEEKDAT", "WORDDAT", "MONYY"})) {
    return DateScale{k1960, kDay};
  }
  return std::nullopt;
}

std::optional<std::string> DateScale::Spell(double number) const {
  const double seconds = std::floor(number * seconds_per_unit + 1e-4);
  if (!(std::abs(seconds) < 1e12)) return std::nullopt;
  const absl::CivilSecond time = origin + static_cast<int64_t>(seconds);
  if (time.year() < 1 || time.year() > 9999) return std::nullopt;
  std::string text = absl::StrFormat("%04d-%02d-%02d", time.year(), time.month(), time.day());
  if (time != absl::CivilDay(time))
    absl::StrAppendFormat(&text, " %02d:%02d:%02d", time.hour(), time.minute(), time.second());
  return text;
}

}  // namespace flexaladin
