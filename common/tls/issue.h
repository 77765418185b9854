// Makes keys and certificates, and the requests for them that PKCS #10 defines.
#pragma once

#include <string>
#include <utility>
#include <vector>

#include "common/tls/x509.h"

namespace flexaladin {

// Each extension is one of OpenSSL's NIDs, with its value as a configuration file would have it.
using Extensions = std::vector<std::pair<int, std::string>>;

// A new key on the curve P-256.
PrivateKey MakeKey();

// With a null issuer the key signs for itself, and so must be a private one.
absl::StatusOr<Certificate> Certify(const std::string& name, bool analyst, const PublicKey& key,
                                    Extensions extensions, int days, const Identity* issuer);

// Makes a key and its certificate.
absl::StatusOr<Identity> MakeIdentity(const std::string& name, bool analyst, Extensions extensions,
                                      int days, const Identity* issuer);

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
