#include "client/agent/site_errors.h"

#include <algorithm>
#include "absl/strings/ascii.h"
#include "absl/strings/strip.h"

namespace flexaladin::client {
namespace {

// Consumes the word and the number after it, if both are there.
bool ConsumeNumberAfter(absl::string_view word, absl::string_view* text) {
  absl::string_view rest = *text;
  if (!absl::ConsumePrefix(&rest, word) || rest.empty() || !absl::ascii_isdigit(rest[0]))
    return false;
  *text = rest.substr(std::min(rest.find_first_not_of("0123456789"), rest.size()));
  return true;
}

}  // namespace

std::string WithoutLines(absl::string_view text) {
  std::string kept;
  while (!text.empty()) {
    if (ConsumeNumberAfter(" lines ", &text)) {
      while (ConsumeNumberAfter(", ", &text) || ConsumeNumberAfter(" and ", &text) ||
             ConsumeNumberAfter(" to ", &text))
        continue;
    } else if (!ConsumeNumberAfter(" line ", &text)) {
      kept += text[0];
      text.remove_prefix(1);
    }
  }
  return kept;
}

}  // namespace flexaladin::client
