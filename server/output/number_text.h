// Numbers as a paper has them.
#pragma once

#include <array>
#include <string>
#include <vector>

#include "server/output/text_table.h"

namespace flexaladin::server {

// The decimals at which an estimate has three digits, or two below 1, and differs from both ends of
// its interval by at least two in the last place.
int DecimalsFor(double estimate, double low, double high);

// With so many decimals and no "-0", or with an exponent if it would be very long.
std::string Fixed(double value, int decimals);

// "1.04 (1.02 to 1.06)".
std::string WithInterval(double estimate, double low, double high);

// As journals write it: "0.42", "0.003" or "<0.001".
std::string PaperPValue(double p);

// Pads each cell's numbers with spaces as wide as digits, so that in a column that is set right,
// the points of those cells line up that have the same form.
TextTable AlignDecimals(TextTable table);

}  // namespace flexaladin::server
