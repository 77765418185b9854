#pragma once

#include "client/site/standing_site.h"
#include "flexaladin/agent.h"

namespace flexaladin::client {

// Keeps a site connected to its hub, through any outage. It returns only if the site is refused,
// or if its first connection shows that it never could join. AgentOptions::patience does not apply.
absl::Status StayConnected(StandingSite* site, const AgentOptions& options);

}  // namespace flexaladin::client
