// Certificate revocation lists, as RFC 5280 defines them.
#pragma once

#include <set>
#include <string>
#include <vector>

#include "common/tls/x509.h"

namespace flexaladin {

using RevocationList = std::unique_ptr<X509_CRL, FreeWith<X509_CRL_free>>;

// Tells one certificate from every other: its issuer and its serial number.
std::string SerialOf(const Certificate& certificate);

// Parses one or more lists in PEM form, or one in DER. Each must be signed by one of the
// authorities. An error calls the bytes `path`.
absl::StatusOr<std::vector<RevocationList>> ParseRevocationLists(
    const std::string& bytes, const std::string& path, const std::vector<Certificate>& authorities);

// What SerialOf gives for each certificate that they name.
std::set<std::string> SerialsIn(const std::vector<RevocationList>& lists);

// In PEM form, a list with the entries of `earlier` and one for each of `certificates`.
absl::StatusOr<std::string> MakeRevocationList(const Identity& authority,
                                               const std::vector<RevocationList>& earlier,
                                               const std::vector<Certificate>& certificates);

}  // namespace flexaladin
