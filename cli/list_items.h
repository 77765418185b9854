#pragma once

// The items of a flag that takes a list.

#include <string>
#include <vector>

#include "absl/strings/string_view.h"

namespace flexaladin::cli {

// A value such as [a,b], [64] or [] is a list, as in TOML. Any other brackets are part of the
// value, as in [Not Available].
std::vector<std::string> WithoutListBrackets(const std::vector<std::string>& values);

// Cuts at each separator that is outside double quotes. A quote opens only at the start of an item,
// or after an equals sign.
std::vector<absl::string_view> SplitOutsideQuotes(absl::string_view text, char separator);

// The item without the spaces around it, and then without any double quotes around it.
absl::string_view UnquotedItem(absl::string_view item);

}  // namespace flexaladin::cli
