#include "server/net/authenticator.h"

#include <grpc/grpc_security_constants.h>
#include <grpcpp/server_context.h>

#include <cerrno>
#include <utility>

#include "common/tls/revocation.h"
#include "common/util/files.h"
#include "common/util/log.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::server {
namespace {

std::vector<Certificate> CertificatesUnder(const grpc::AuthContext& peer, const char* property) {
  std::string pem;
  for (const grpc::string_ref& each : peer.FindPropertyValues(property))
    pem.append(each.data(), each.size());
  absl::StatusOr<std::vector<Certificate>> parsed = ParseCertificates(pem, "");
  return parsed.ok() ? *std::move(parsed) : std::vector<Certificate>();
}

}  // namespace

Authenticator::Authenticator(std::optional<Credentials> credentials, std::string revocations)
    : credentials_(std::move(credentials)), path_(std::move(revocations)) {}

absl::Status Authenticator::Refresh() {
  if (!credentials_) return absl::OkStatus();
  credentials_->WarnOfExpiry();
  const Lock lock(&mutex_);
  if (!last_read_ && !Exists(path_) && errno == ENOENT) return absl::OkStatus();
  const absl::StatusOr<std::string> read = ReadFile(path_);
  if (std::exchange(last_read_, std::optional(read)) == std::optional(read))
    return absl::OkStatus();
  return read.ok() ? Adopt(*read) : read.status();
}

absl::Status Authenticator::Adopt(const std::string& list) {
  // An intermediate authority may stand only in this end's own chain.
  const Credentials& own = credentials_.value();
  ASSIGN_OR_RETURN(const auto authorities, ParseCertificates(own.ca + "\n" + own.cert, "ca.crt"));
  ASSIGN_OR_RETURN(const auto lists, ParseRevocationLists(list, path_, authorities));
  const std::set<std::string> serials = SerialsIn(lists);
  if (std::exchange(revoked_, serials) == serials) return absl::OkStatus();
  Log(Severity::kInfo,
      absl::StrCat("read ", path_, ": it revokes ", Counted(revoked_.size(), "certificate")));
  return absl::OkStatus();
}

OptionalPeer Authenticator::Identify(const grpc::ServerContextBase& caller) const {
  if (!credentials_) return std::nullopt;
  const std::shared_ptr<const grpc::AuthContext> peer = caller.auth_context();
  PeerIdentity identity;
  for (const char* property : {GRPC_X509_CN_PROPERTY_NAME, GRPC_X509_SAN_PROPERTY_NAME}) {
    for (const grpc::string_ref& name : peer->FindPropertyValues(property))
      identity.names.emplace_back(name.data(), name.size());
  }
  for (const Certificate& own : CertificatesUnder(*peer, GRPC_X509_PEM_CERT_PROPERTY_NAME)) {
    identity.is_analyst = HasAnalystUnit(own);
    identity.serials.push_back(SerialOf(own));
    identity.expiry = {"the certificate of " + Quoted(ListSome(identity.names)), EndOf(own)};
  }
  for (const Certificate& above : CertificatesUnder(*peer, GRPC_X509_PEM_CERT_CHAIN_PROPERTY_NAME))
    identity.serials.push_back(SerialOf(above));
  identity.revoked = IsRevoked(identity);
  if (!identity.revoked) identity.expiry.WarnIfNear();
  return identity;
}

bool Authenticator::IsRevoked(const PeerIdentity& peer) const {
  const Lock lock(&mutex_);
  size_t listed = 0;
  for (const std::string& serial : peer.serials) listed += revoked_.count(serial);
  return listed > 0;
}

}  // namespace flexaladin::server
