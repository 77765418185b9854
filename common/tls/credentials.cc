#include "common/tls/credentials.h"

#include <openssl/x509v3.h>

#include <algorithm>

#include "common/tls/x509.h"
#include "common/util/files.h"
#include "common/util/status.h"

namespace flexaladin {

bool NamesAnyFile(const TlsFiles& files) {
  return !files.directory.empty() || !files.ca.empty() || !files.cert.empty() || !files.key.empty();
}

absl::Status CheckTlsChoice(const TlsFiles& files, const Address& address, bool insecure) {
  if (!NamesAnyFile(files)) {
    if (insecure || address.IsLoopback()) return absl::OkStatus();
    return Invalid(address.ToString(),
                   " is not a loopback address, so it needs --tls (see 'flexaladin ",
                   "certs'), or --insecure to let anyone on the network read and join");
  }
  if (files.directory.empty() && (files.ca.empty() || files.cert.empty() || files.key.empty())) {
    return Invalid("TLS needs --tls DIR, or all of --tls-ca, --tls-cert and --tls-key");
  }
  return absl::OkStatus();
}

absl::StatusOr<std::optional<Credentials>> LoadCredentials(const TlsFiles& files) {
  if (!NamesAnyFile(files)) return std::nullopt;
  const std::string ca_path = files.ca.empty() ? files.directory + "/ca.crt" : files.ca;
  const std::string cert_path = files.cert.empty() ? files.directory + "/tls.crt" : files.cert;
  const std::string key_path = files.key.empty() ? files.directory + "/tls.key" : files.key;
  Credentials credentials;
  ASSIGN_OR_RETURN(credentials.ca, ReadFile(ca_path));
  ASSIGN_OR_RETURN(credentials.cert, ReadFile(cert_path));
  ASSIGN_OR_RETURN(credentials.key, ReadFile(key_path));

  // To gRPC, an empty list of authorities would mean the public ones.
  ASSIGN_OR_RETURN(const auto authorities, ParseCertificates(credentials.ca, ca_path));
  ASSIGN_OR_RETURN(const Identity own,
                   ParseIdentity(credentials.cert, cert_path, credentials.key, key_path));
  credentials.name = CommonName(X509_get_subject_name(own.certificate.get()));
  ASSIGN_OR_RETURN(const auto chain, ParseCertificates(credentials.cert, cert_path));
  const auto by_end = [](const Certificate& each) { return EndOf(each); };
  credentials.expiries.push_back(
      {"the certificate " + cert_path, EndOf(*std::ranges::min_element(chain, {}, by_end))});
  // A bundle may hold many authorities, of which one counts.
  for (const Certificate& authority : authorities) {
    if (X509_check_issued(authority.get(), chain.back().get()) == X509_V_OK)
      credentials.expiries.push_back({"the authority in " + ca_path, EndOf(authority)});
  }
  credentials.WarnOfExpiry();
  return credentials;
}

}  // namespace flexaladin
