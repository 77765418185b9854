#include "cli/link_flags.h"

namespace flexaladin::cli {
namespace {

void AddProxyFlag(Flags* flags, std::string* proxy) {
  flags->Add("--proxy URL", proxy, "Connect through http://[USER:PASSWORD@]HOST:PORT");
}

}  // namespace

void AddTlsFlags(Flags* flags, TlsFiles* files, bool* insecure) {
  flags->Section("Security");
  flags->Add("--tls DIR", &files->directory,
             "Holds ca.crt, tls.crt and tls.key, from 'flexaladin certs'");
  flags->Add("--tls-ca FILE", &files->ca, "The authorities to trust, in place of ca.crt");
  flags->Add("--tls-cert FILE", &files->cert, "This end's certificate, in place of tls.crt");
  flags->Add("--tls-key FILE", &files->key, "Its key, in place of tls.key");
  flags->Add("--insecure", insecure, "Allow plaintext beyond loopback");
}

void AddRouteFlags(Flags* flags, Route* route) {
  AddProxyFlag(flags, &route->proxy);
  AddTlsFlags(flags, &route->tls, &route->insecure);
}

void AddLinkFlags(Flags* flags, AgentOptions* link) {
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
