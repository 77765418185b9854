// The parts of a page that needs no script and no network.
#pragma once

#include <string>

#include "absl/strings/string_view.h"
#include "server/output/text_table.h"

namespace flexaladin::server {

// Attributes for a paragraph that stands out.
inline constexpr char kGoodBox[] = " class=\"good\"";
inline constexpr char kWarningBox[] = " class=\"warning\"";

// `title` is text, and `body` markup.
std::string HtmlPage(absl::string_view title, absl::string_view body);

// `text` is escaped; `attributes` are not.
std::string Element(absl::string_view tag, absl::string_view text,
                    absl::string_view attributes = "");

// The table as HTML; empty if it has no rows.
std::string HtmlTable(const TextTable& table, bool as_in_paper = false);

}  // namespace flexaladin::server
