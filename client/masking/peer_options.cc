#include "client/masking/peer_options.h"

#include <openssl/x509v3.h>

#include <algorithm>
#include <iterator>
#include <utility>

#include "common/masking/group.h"
#include "common/util/files.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::client {
namespace {

std::vector<std::string> GroupOf(const AgentOptions& options) {
  std::vector<std::string> group = options.secure_aggregation.peers;
  // The site's own name may be among --peers, so that all members can be given one list.
  std::erase(group, options.name);
  group.push_back(options.name);
  std::ranges::sort(group);
  return group;
}

// The certificate and the key that sign.
std::pair<std::string, std::string> IdentityPaths(const AgentOptions& options) {
  const std::string& own = options.secure_aggregation.identity;
  if (!own.empty()) return {own + "/tls.crt", own + "/tls.key"};
  const TlsFiles& tls = options.tls;
  return {tls.cert.empty() ? tls.directory + "/tls.crt" : tls.cert,
          tls.key.empty() ? tls.directory + "/tls.key" : tls.key};
}

absl::Status CheckEachCanBeVerified(const Peers::Choice& choice) {
  for (const std::string& peer : choice.group) {
    const auto vouches = [&](const Certificate& trusted) {
      return IsForSite(trusted, peer) || X509_check_ca(trusted.get()) != 0;
    };
    if (peer != choice.site && std::ranges::none_of(choice.trusted, vouches))
      return Invalid("--peer-certs holds no authority, and no certificate for ", Quoted(peer));
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status CheckPeerOptions(const AgentOptions& options) {
  const SecureAggregation& given = options.secure_aggregation;
  if (given.peers.empty()) {
    if (!given.required && given.peer_certs.empty() && given.identity.empty())
      return absl::OkStatus();
    return Invalid("--require-secure-aggregation, --peer-certs and --identity need --peers");
  }
  if (const absl::Status valid = CheckGroup(GroupOf(options)); !valid.ok())
    return Invalid("--peers: ", valid.message());
  if (given.peer_certs.empty())
    return Invalid(
        "--peers needs --peer-certs: their certificates, or an authority that you trust");
  if (given.identity.empty() && options.tls.directory.empty() && options.tls.key.empty())
    return Invalid("--peers needs a certificate to sign with: --identity, or --tls");
  return absl::OkStatus();
}

absl::StatusOr<std::unique_ptr<Peers>> LoadPeers(const AgentOptions& options) {
  RETURN_IF_ERROR(CheckPeerOptions(options));
  const SecureAggregation& given = options.secure_aggregation;
  if (given.peers.empty()) return nullptr;
  Peers::Choice choice{options.name, GroupOf(options), given.required};
  const auto [cert_path, key_path] = IdentityPaths(options);
  ASSIGN_OR_RETURN(const std::string cert_pem, ReadFile(cert_path));
  ASSIGN_OR_RETURN(const std::string key_pem, ReadFile(key_path));
  ASSIGN_OR_RETURN(Identity own, ParseIdentity(cert_pem, cert_path, key_pem, key_path));
  if (!IsForSite(own.certificate, options.name))
    return Invalid(cert_path, " is not a certificate for site ", Quoted(options.name));
  choice.key = std::move(own.key);
  ASSIGN_OR_RETURN(choice.chain, ParseCertificates(cert_pem, cert_path));
  for (const std::string& path : given.peer_certs) {
    ASSIGN_OR_RETURN(const std::string pem, ReadFile(path));
    ASSIGN_OR_RETURN(std::vector<Certificate> found, ParseCertificates(pem, path));
    std::ranges::move(found, std::back_inserter(choice.trusted));
  }
  RETURN_IF_ERROR(CheckEachCanBeVerified(choice));
  return std::make_unique<Peers>(std::move(choice));
}

}  // namespace flexaladin::client
