#include "server/output/html.h"

#include "absl/strings/str_cat.h"
#include "server/output/svg.h"

namespace flexaladin::server {
namespace {

constexpr char kPageHead[] = R"(<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #24292f; background: white;
       max-width: 1140px; margin: 24px auto; padding: 0 16px; overflow-wrap: anywhere }
h1 { font-size: 20px }
h2 { font-size: 16px; margin: 26px 0 8px }
h3, summary { font-size: 15px; font-weight: bold; margin: 18px 0 6px }
section { border-top: 2px solid #24292f; margin-top: 32px }
section h2 { font-size: 18px; margin-top: 14px }
a { color: #0072b2 }
.contents td:nth-child(n), .contents th { text-align: left; white-space: normal; vertical-align: top;
                            min-width: 8em; padding: 2px 8px }
p { margin: 4px 0; max-width: 900px }
.good, .warning { padding: 8px 12px; border-left: 4px solid #0072b2; background: #eaf3f9 }
.warning { border-color: #e69f00; background: #fdf4e1 }
.scroll { overflow: auto; max-height: 640px; margin-bottom: 10px }
table { border-collapse: collapse; min-width: min(100%, 900px); font-size: 14px;
        font-variant-numeric: tabular-nums }
th, td { padding: 2px 8px; text-align: right; white-space: nowrap; border-bottom: 1px solid #d9dde2 }
th { position: sticky; top: 0; background: white }
.paper { max-height: none }
.paper table { font-size: 13px; border-top: 2px solid #24292f; border-bottom: 2px solid #24292f }
.paper th { border-bottom: 1px solid #24292f }
.paper td { border: none; vertical-align: top; overflow-wrap: normal }
.paper td + td { padding: 2px 6px }
.paper th + th { padding: 2px 6px; white-space: normal; overflow-wrap: normal }
th:first-child, td:first-child { text-align: left; white-space: pre-wrap; min-width: 12em }
svg { max-width: 100%; height: auto }
</style>
)";

}  // namespace

std::string HtmlPage(absl::string_view title, absl::string_view body) {
  return absl::StrCat(kPageHead, Element("title", title), Element("h1", title), body, "</html>\n");
}

std::string Element(absl::string_view tag, absl::string_view text, absl::string_view attributes) {
  return absl::StrCat("<", tag, attributes, ">", EscapeMarkup(text), "</", tag, ">\n");
}

std::string HtmlTable(const TextTable& table, bool as_in_paper) {
  if (table.empty()) return "";
  std::string html =
      absl::StrCat("<div class=\"scroll", as_in_paper ? " paper" : "", "\"><table>\n");
  for (const std::vector<std::string>& row : table) {
    html += "<tr>";
    for (const std::string& cell : row) html += Element(&row == &table.front() ? "th" : "td", cell);
    html += "</tr>\n";
  }
  return html + "</table></div>\n";
}

}  // namespace flexaladin::server
