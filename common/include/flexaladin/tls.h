#pragma once

#include <string>

namespace flexaladin {

// The PEM files for mutual TLS. If all fields are empty, there is no TLS.
struct TlsFiles {
  // Holds ca.crt, tls.crt and tls.key, as `flexaladin certs` writes them.
  std::string directory;
  // Each of these three paths takes the place of the directory's file. The other end's certificate
  // must come from an authority in `ca`; `cert` may be followed by intermediate certificates.
  std::string ca;
  std::string cert;
  std::string key;
};

}  // namespace flexaladin
