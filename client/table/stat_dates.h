// Stata, SPSS and SAS store a date as a number, which only the column's display format gives away.
#pragma once

#include <optional>
#include <string>

#include "absl/strings/string_view.h"
#include "absl/time/civil_time.h"
#include "client/table/stat_file.h"

namespace flexaladin {

struct DateScale {
  absl::CivilSecond origin;
  double seconds_per_unit = 1;

  // Nothing unless the format shows a date, with or without a time of day.
  static std::optional<DateScale> Of(StatFormat file, absl::string_view display_format);

  // "2020-03-01", with " 14:30:00" unless it is midnight. Nothing if the year is out of range.
  std::optional<std::string> Spell(double number) const;
};

}  // namespace flexaladin
