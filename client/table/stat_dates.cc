#include "client/table/stat_dates.h"

#include <algorithm>
#include <initializer_list>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"
#include "common/expression/dates.h"

namespace flexaladin::client {

namespace {

using enum Table::Declared;

constexpr double kStartOf1960 = -3653 * kSecondsInDay;
// The 14th of October 1582.
constexpr double kEveOfGregorianCalendar = -141428 * kSecondsInDay;

bool OpensWithAny(absl::string_view text, std::initializer_list<absl::string_view> openings) {
  return std::ranges::any_of(
      openings, [&](absl::string_view opening) { return absl::StartsWith(text, opening); });
}

std::optional<DateScale> StataScale(absl::string_view format) {
  const std::string name =
      absl::AsciiStrToUpper(absl::StripPrefix(absl::StripPrefix(format, "%"), "-"));
  if (OpensWithAny(name, {"TD", "D"})) return DateScale{kDate, kStartOf1960, kSecondsInDay};
  if (OpensWithAny(name, {"TC"})) return DateScale{kDateTime, kStartOf1960, 1e-3};
  return std::nullopt;
}

std::optional<DateScale> SpssScale(absl::string_view name) {
  if (OpensWithAny(name, {"DATETIME", "YMDHMS"}))
    return DateScale{kDateTime, kEveOfGregorianCalendar};
  if (OpensWithAny(name, {"DATE", "ADATE", "EDATE", "JDATE", "SDATE", "MOYR", "QYR", "WKYR"}))
    return DateScale{kDate, kEveOfGregorianCalendar};
  if (OpensWithAny(name, {"TIME", "DTIME", "MTIME"})) return DateScale{kTimeOfDay};
  return std::nullopt;
}

// Only whole names count, since users name their own formats, such as TIMEPT for a visit's labels.
std::optional<DateScale> SasScale(const std::string& name) {
  const auto is_among = [&](absl::string_view names) {
    return absl::StrContains(names, absl::StrCat(" ", name, " "));
  };
  if (name.empty()) return std::nullopt;
  if (is_among(" DATETIME DATEAMPM MDYAMPM DTDATE DTMONYY DTWKDATX DTYEAR DTYYQC EURDFDT E8601DT "
               "E8601DN E8601DX E8601DZ E8601LX B8601DT B8601DN B8601DX B8601DZ B8601LX IS8601DT "
               "IS8601DN IS8601DZ ") ||
      absl::StartsWith(name, "NLDATM")) {
    return DateScale{kDateTime, kStartOf1960};
  }
  if (is_among(" TIME TIMEAMPM TOD HHMM HOUR MMSS NLTIME NLTIMAP E8601TM E8601TZ E8601LZ B8601TM "
               "B8601TZ B8601LZ IS8601TM IS8601TZ IS8601LZ ")) {
    return DateScale{kTimeOfDay};
  }
  // Each of these formats may end in a letter for its separator.
  const bool separated = std::ranges::any_of(
      std::initializer_list<absl::string_view>{"DDMMYY", "MMDDYY", "YYMMDD", "MMYY", "YYMM", "YYQ",
                                               "YYQR"},
      [&](absl::string_view stem) {
        const absl::string_view rest = absl::StripPrefix(name, stem);
        return rest.size() < name.size() && rest.size() <= 1 && absl::StrContains("BCDNPS", rest);
      });
  if (separated || absl::StartsWith(name, "NLDATE") ||
      is_among(" DATE E8601DA B8601DA IS8601DA WEEKDATE WEEKDATX WORDDATE WORDDATX MONYY YYMON "
               "JULIAN EURDFDD EURDFDE EURDFMY EURDFWDX EURDFWKX MINGUO NENGO ")) {
    return DateScale{kDate, kStartOf1960, kSecondsInDay};
  }
  return std::nullopt;
}

}  // namespace

std::optional<DateScale> DateScale::Of(StatFormat file, absl::string_view display_format) {
  if (file == StatFormat::kStata) return StataScale(display_format);
  if (file == StatFormat::kSpss || file == StatFormat::kSpssPortable)
    return SpssScale(absl::AsciiStrToUpper(display_format));
  return SasScale(SasFormatName(display_format));
}

std::optional<std::string> DateScale::Spell(double number) const {
  if (type == kTimeOfDay) return std::nullopt;
  return SpellDateTime(origin + number * seconds_per_unit);
}

std::string SasFormatName(absl::string_view format) {
  // A format's name never ends in a digit.
  return absl::AsciiStrToUpper(format.substr(0, format.find_last_not_of("0123456789. ") + 1));
}

}  // namespace flexaladin::client
