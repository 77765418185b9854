#pragma once

#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "common/net/address.h"
#include "common/tls/expiry.h"
#include "flexaladin/tls.h"

namespace flexaladin {

// One end's TLS files, read and checked.
struct Credentials {
  // The authorities, the certificate and the key, in PEM form.
  std::string ca;
  std::string cert;
  std::string key;
  // The certificate's common name.
  std::string name;
  // The expiry of the certificate, and of those above it that these files have.
  std::vector<Expiry> expiries;

  void WarnOfExpiry() const {
    for (const Expiry& each : expiries) each.WarnIfNear();
  }
};

// Whether any TLS file is named. If not, the link is plaintext.
bool NamesAnyFile(const TlsFiles& files);

// Whether the files are all named or none is, and whether plaintext is allowed at the address.
absl::Status CheckTlsChoice(const TlsFiles& files, const Address& address, bool insecure);

// Reads the files, or gives nothing if no file is named. An error names the file, and what is wrong
// with it. It warns of a certificate that is about to expire.
absl::StatusOr<std::optional<Credentials>> LoadCredentials(const TlsFiles& files);

}  // namespace flexaladin
