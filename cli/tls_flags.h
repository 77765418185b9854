#pragma once

#include "cli/flags.h"
#include "flexaladin/tls.h"

namespace flexaladin::cli {

void AddTlsFlags(Flags* flags, TlsFiles* files, bool* insecure);

// Adds --proxy, for a command that dials out.
void AddProxyFlag(Flags* flags, std::string* proxy);

}  // namespace flexaladin::cli
