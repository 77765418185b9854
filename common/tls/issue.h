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

}  // namespace flexaladin
