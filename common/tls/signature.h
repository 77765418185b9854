// Signatures with a certificate's key.

#pragma once

#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "common/tls/x509.h"

namespace flexaladin {

// With SHA-256, unless the key is EdDSA's.
absl::StatusOr<std::string> SignWith(const PrivateKey& key, const std::string& statement);

bool HasSigned(const Certificate& certificate, const std::string& statement,
               const std::string& signature);

// A certificate and then up to 7 intermediates, from anywhere.
absl::StatusOr<std::vector<Certificate>> ChainFromDer(const std::vector<std::string>& encodings);

// Whether the chain is in date and leads to one of the authorities, which may be intermediates. An
// error has OpenSSL's words.
absl::Status CheckIssuedBy(const std::vector<const Certificate*>& authorities,
                           const std::vector<Certificate>& chain);

}  // namespace flexaladin
