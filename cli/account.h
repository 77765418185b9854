#pragma once

#include <pwd.h>
#include <unistd.h>

#include <string>

#include "common/util/text.h"

namespace flexaladin::cli {

// The name of the account that runs this process, or its number if it has none.
inline std::string AccountName() {
  const passwd* const account = getpwuid(getuid());
  return account != nullptr ? Printable(account->pw_name) : "user " + std::to_string(getuid());
}

}  // namespace flexaladin::cli
