// The flags that say how a command connects.
#pragma once

#include "cli/flags.h"
#include "common/net/endpoint.h"
#include "flexaladin/agent.h"

namespace flexaladin::cli {

void AddTlsFlags(Flags* flags, TlsFiles* files, bool* insecure);
// Adds --proxy and the flags of TLS, for a command that makes calls.
void AddRouteFlags(Flags* flags, Route* route);
// What `client` and `site` share of their link. No flag may follow these in --help.
void AddLinkFlags(Flags* flags, AgentOptions* link);

}  // namespace flexaladin::cli
