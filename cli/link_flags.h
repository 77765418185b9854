#pragma once

#include "cli/flags.h"
#include "cli/tls_flags.h"
#include "flexaladin/agent.h"

namespace flexaladin::cli {

// What `client` and `site` share of their link. No flag may follow these in --help.
inline void AddLinkFlags(Flags* flags, AgentOptions* link) {
  AddProxyFlag(flags, &link->proxy);
  flags->Add("--keepalive TIME", &link->keepalive,
             "A link that is silent for 1.5 times this is dead");
  flags->AddChance("--loss P", &link->loss, "Drop each answer with this chance, as an experiment");
  flags->Add("--seed N", &link->seed, "Decides which answers --loss drops");
  AddTlsFlags(flags, &link->tls, &link->insecure);
  SecureAggregation& group = link->secure_aggregation;
  flags->Section("Secure aggregation");
  flags->AddList("--peers NAME", &group.peers, "The other sites of its group, at least two");
  flags->Add("--peer-certs FILE", &group.peer_certs,
             "Their certificates, or an authority for them");
  flags->Add("--identity DIR", &group.identity,
             "The tls.crt and tls.key to sign with [those of --tls]");
  flags->Add("--require-secure-aggregation", &group.required,
             "Refuse every job that is not masked");
}

}  // namespace flexaladin::cli
