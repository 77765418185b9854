#include "server/hub/access.h"

#include <algorithm>

#include "common/net/protocol.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::server {
namespace {

const std::string* FindListed(const std::vector<std::string>& list, const PeerIdentity& peer) {
  const auto found = std::ranges::find_first_of(list, peer.names);
  return found == list.end() ? nullptr : &*found;
}

}  // namespace

absl::Status Roles::Check() const {
  if (sites.empty() || sites.size() > size_t{kMaxAgents})
    return Invalid("--allow-sites must name from 1 to ", kMaxAgents, " sites");
  for (const std::string& site : sites) {
    if (const absl::Status valid = CheckSiteName(site); !valid.ok())
      return Invalid("--allow-sites: ", valid.message());
    if (std::ranges::count(sites, site) > 1)
      return Invalid("--allow-sites lists ", Quoted(site), " twice");
    if (std::ranges::count(analysts, site) > 0)
      return Invalid(Quoted(site), " is in both --allow-sites and --analysts, and can be only one");
  }
  return absl::OkStatus();
}

bool Roles::IsSite(const PeerIdentity& peer) const { return FindListed(sites, peer) != nullptr; }

bool Roles::IsAnalyst(const PeerIdentity& peer) const {
  return peer.is_analyst || FindListed(analysts, peer) != nullptr;
}

absl::StatusOr<Caller> Roles::Identify(const OptionalPeer& peer, const std::string& claimed) const {
  if (!peer)
    return Caller{.name = claimed.empty() ? "anonymous" : Abridged(claimed, kMaxNameBytes)};
  const auto deny = [&](const char* why) {
    return absl::PermissionDeniedError(
        absl::StrCat("the certificate of ", Quoted(ListSome(peer->names)), " ", why));
  };
  if (peer->revoked) return deny("has been revoked");
  if (IsSite(*peer)) return deny("is a site's, and a site cannot act as an analyst");
  if (const std::string* const name = FindListed(analysts, *peer))
    return Caller{.name = *name, .verified = true};
  if (!peer->is_analyst && peer->Has(operator_name))
    return Caller{.name = operator_name, .verified = true, .is_operator = true};
  if (!analysts.empty()) return deny("has no name that the hub's --analysts lists");
  if (!peer->is_analyst || peer->names.empty())
    return deny("is not an analyst's; 'flexaladin certs --analyst' makes one");
  const std::string& name = peer->names.front();
  return Caller{.name = HasNoControls(name) ? name : Printable(name), .verified = true};
}

}  // namespace flexaladin::server
