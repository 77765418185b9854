#include "cli/listen_flags.h"

#include <unistd.h>

#include <algorithm>

#include "cli/link_flags.h"
#include "common/net/transport.h"
#include "common/tls/credentials.h"
#include "common/tls/x509.h"
#include "common/util/files.h"
#include "common/util/log.h"
#include "common/util/status.h"

namespace flexaladin::cli {
namespace {

// If --tls-ca names only other authorities, the folder's revocation list is about nobody who can
// connect. A file that cannot be read is reported later.
bool TrustsFoldersAuthority(const TlsFiles& tls) {
  if (tls.directory.empty()) return false;
  if (tls.ca.empty()) return true;
  const absl::StatusOr<Certificate> own = ReadCertificate(tls.directory + "/ca.crt");
  const auto trusted = ParseCertificates(ReadFile(tls.ca).value_or(""), tls.ca);
  return !own.ok() || !trusted.ok() || std::ranges::any_of(*trusted, [&](const auto& each) {
    return ToDer(each) == ToDer(*own);
  });
}

}  // namespace

void ListenFlags::AddTo(Flags* flags) {
  flags->Section("Network");
  flags->Add("--listen HOST:PORT", &listen_, "Port 0 picks a free one");
  flags->Add("--keepalive TIME", &options_.keepalive,
             "A link that is silent for 1.5 times this is dead");
  flags->Add("--metrics HOST:PORT", &metrics_, "Serve Prometheus metrics here");
  AddTlsFlags(flags, &tls_, &insecure_);
  flags->Add("--tls-crl FILE", &options_.revocations,
             "Revoked certificates, in place of ca.crl; it is watched for changes");
}

absl::Status ListenFlags::Check() {
  ASSIGN_OR_RETURN(options_.address, Address::Parse(listen_, "--listen"));
  RETURN_IF_ERROR(CheckKeepalive(options_.keepalive));
  RETURN_IF_ERROR(CheckTlsChoice(tls_, options_.address, insecure_));
  if (!options_.revocations.empty() && !NamesAnyFile(tls_)) return Invalid("--tls-crl needs --tls");
  if (!options_.revocations.empty() && access(options_.revocations.c_str(), R_OK) != 0)
    return FileError("read --tls-crl", options_.revocations);
  if (options_.revocations.empty() && TrustsFoldersAuthority(tls_))
    options_.revocations = tls_.directory + "/ca.crl";
  if (metrics_.empty()) return absl::OkStatus();
  ASSIGN_OR_RETURN(options_.metrics, Address::Parse(metrics_, "--metrics"));
  if (options_.metrics->IsLoopback() || insecure_) return absl::OkStatus();
  return Invalid(
      "--metrics is plain HTTP and names the sites, so beyond loopback it needs --insecure");
}

absl::StatusOr<server::ListenOptions> ListenFlags::Load() const {
  server::ListenOptions options = options_;
  ASSIGN_OR_RETURN(options.credentials, LoadCredentials(tls_));
  return options;
}

void ListenFlags::WarnIfOpen() const {
  if (!options_.address.IsLoopback() && !NamesAnyFile(tls_))
    Log(Severity::kWarning, "traffic is not encrypted, and anyone who can connect can join");
}

}  // namespace flexaladin::cli
