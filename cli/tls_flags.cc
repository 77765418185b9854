#include "cli/tls_flags.h"

namespace flexaladin::cli {

void AddTlsFlags(Flags* flags, TlsFiles* files, bool* insecure) {
  flags->Section("Security");
  flags->Add("--tls DIR", &files->directory,
             "Holds ca.crt, tls.crt and tls.key, from 'flexaladin certs'");
  flags->Add("--tls-ca FILE", &files->ca, "The authorities to trust, in place of ca.crt");
  flags->Add("--tls-cert FILE", &files->cert, "This end's certificate, in place of tls.crt");
  flags->Add("--tls-key FILE", &files->key, "Its key, in place of tls.key");
  flags->Add("--insecure", insecure, "Allow plaintext beyond loopback");
}

void AddProxyFlag(Flags* flags, std::string* proxy) {
  flags->Add("--proxy URL", proxy, "Connect through http://[USER:PASSWORD@]HOST:PORT");
}

}  // namespace flexaladin::cli
