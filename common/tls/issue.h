#pragma once

#include <string>
#include <utility>
#include <vector>

#include "common/tls/x509.h"

namespace flexaladin {

// Each is one of OpenSSL's NIDs, with its value as a configuration file would have it.
using Extensions = std::vector<std::pair<int, std::string>>;

// A new P-256 key with its certificate. With a null issuer, it signs itself.
absl::StatusOr<Identity> MakeIdentity(const std::string& name, bool analyst, Extensions extensions,
                                      int days, const Identity* issuer);

}  // namespace flexaladin
