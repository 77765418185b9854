#include "common/tls/credentials.h"

#include "common/tls/x509.h"
#include "common/util/files.h"
#include "common/util/status.h"

namespace flexaladin {
namespace {

bool NamesAnyFile(const TlsFiles& files) {
  return !files.directory.empty() || !files.ca.empty() || !files.cert.empty() || !files.key.empty();
}

}  // namespace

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
  RETURN_IF_ERROR(ParseCertificates(credentials.ca, ca_path).status());
  ASSIGN_OR_RETURN(const std::vector<Certificate> chain,
                   ParseCertificates(credentials.cert, cert_path));
  ASSIGN_OR_RETURN(const PrivateKey key, ParsePrivateKey(credentials.key, key_path));
  if (X509_check_private_key(chain[0].get(), key.get()) != 1) {
    return Invalid(key_path, " is not the key of the certificate ", cert_path);
  }
  RETURN_IF_ERROR(CheckDates(chain[0], cert_path));
  credentials.name = CommonName(X509_get_subject_name(chain[0].get()));
  return credentials;
}

}  // namespace flexaladin
