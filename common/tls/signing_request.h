// Requests for a certificate, as PKCS #10 defines them.
#pragma once

#include <string>

#include "common/tls/x509.h"

namespace flexaladin {

// All that is taken from a request. The authority's operator decides the role and the rest.
struct SigningRequest {
  std::string name;
  PublicKey key;
};

// A certificate request, in PEM form.
absl::StatusOr<std::string> MakeSigningRequest(const std::string& name, const PrivateKey& key);

// Fails unless its sender holds the private key, and that is strong enough. An error calls the text
// `path`.
absl::StatusOr<SigningRequest> ParseSigningRequest(const std::string& pem, const std::string& path);

// A fingerprint of the key's public half, short enough to be compared over the telephone.
std::string KeyFingerprint(const EVP_PKEY& key);

}  // namespace flexaladin
