#pragma once

#include "cli/flags.h"
#include "cli/tls_flags.h"
#include "flexaladin/agent.h"

namespace flexaladin {

// What `client` and `site` share of their link. It leaves --help in the section on security.
inline void AddLinkFlags(Flags* flags, AgentOptions* link) {
  flags->Add("--keepalive TIME", &link->keepalive, "How often an idle link is pinged");
  flags->AddChance("--loss P", &link->loss, "Drop each answer with this chance, as an experiment");
  flags->Add("--seed N", &link->seed, "Decides which answers --loss drops");
  AddTlsFlags(flags, &link->tls, &link->insecure);
}

}  // namespace flexaladin
