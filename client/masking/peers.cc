#include "client/masking/peers.h"

#include <openssl/x509v3.h>

#include <algorithm>
#include <iterator>

#include "common/masking/group.h"
#include "common/tls/signature.h"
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

absl::Status Peers::Sign(const std::string& statement, v1::KeyOffer* offer) const {
  for (const Certificate& certificate : choice_.chain) offer->add_certificates(ToDer(certificate));
  ASSIGN_OR_RETURN(*offer->mutable_signature(), SignWith(choice_.key, statement));
  return absl::OkStatus();
}

absl::Status Peers::Verify(const std::string& statement, const v1::KeyOffer& offer) const {
  ASSIGN_OR_RETURN(const std::vector<Certificate> chain,
                   ChainFromDer({offer.certificates().begin(), offer.certificates().end()}));
  RETURN_IF_ERROR(CheckChain(offer.site(), chain));
  return HasSigned(chain[0], statement, offer.signature())
             ? absl::OkStatus()
             : Invalid("its signature is false, or is for another job");
}

absl::Status Peers::CheckChain(const std::string& peer,
                               const std::vector<Certificate>& chain) const {
  if (!IsForSite(chain[0], peer)) return Invalid("its certificate is not that site's");
  bool pinned = false;
  for (const Certificate& trusted : choice_.trusted) {
    if (X509_cmp(trusted.get(), chain[0].get()) == 0) return CheckDates(trusted, "of that site");
    pinned |= IsForSite(trusted, peer);
  }
  if (pinned) return Invalid("its certificate is not the one that --peer-certs holds for it");

  std::vector<const Certificate*> authorities;
  for (const Certificate& trusted : choice_.trusted) {
    // A self-made certificate often claims to be an authority, but one peer may not name another.
    const auto is_own = [&](const std::string& site) { return IsForSite(trusted, site); };
    if (std::ranges::none_of(group(), is_own)) authorities.push_back(&trusted);
  }
  const absl::Status vouched = CheckIssuedBy(authorities, chain);
  return vouched.ok()
             ? vouched
             : Invalid("--peer-certs does not vouch for its certificate (", vouched.message(), ")");
}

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
