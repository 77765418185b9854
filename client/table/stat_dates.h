#pragma once

#include <optional>
#include <string>

#include "absl/strings/string_view.h"
#include "client/table/stat_file.h"
#include "client/table/table.h"

namespace flexaladin::client {

// Stata, SPSS and SAS store a time as a number, which only the column's display format gives away.
struct DateScale {
  // A date, a date-time or a time of day.
  Table::Declared type;
  // The time of the number 0, in seconds since 1970.
  double origin = 0;
  double seconds_per_unit = 1;

  // The scale of a column with this display format; nothing unless that shows a date or a time.
  static std::optional<DateScale> Of(StatFormat file, absl::string_view display_format);

  // The number as a table's cell. Nothing for a time of day, which stays its seconds, or if the
  // year is out of range.
  std::optional<std::string> Spell(double number) const;
};

// A SAS format's name without its width and decimals, and in upper case: "STAGE" for "stage8.2".
std::string SasFormatName(absl::string_view format);

}  // namespace flexaladin::client
