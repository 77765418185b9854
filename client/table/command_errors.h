#pragma once

#include "absl/strings/string_view.h"

namespace flexaladin::client {

// Whether a command's standard error says that it has failed. psql ends with 0 after a script's
// query has failed halfway, and names the severity in the server's language.
bool ReportsFailure(absl::string_view errors);

}  // namespace flexaladin::client
