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

using Names = google::protobuf::RepeatedPtrField<std::string>;

// Puts each of `names` into the list `to`, and takes it out of the list `from`.
absl::Status MoveNames(const Names& names, const Names& contrary, Names* to, Names* from) {
  for (const std::string& name : names) {
    if (!CheckSiteName(name).ok())
      return Invalid(Quoted(name), " is no name, which must be 1 to ", kMaxNameBytes,
                     " bytes with no control characters");
    if (std::ranges::count(contrary, name) > 0)
      return Invalid(Quoted(name), " cannot be both added and removed");
    from->erase(std::remove(from->begin(), from->end(), name), from->end());
    if (std::ranges::count(*to, name) == 0) *to->Add() = name;
  }
  return absl::OkStatus();
}

void AddNew(const Names& names, std::vector<std::string>* list) {
  for (const std::string& name : names) {
    if (std::ranges::count(*list, name) == 0) list->push_back(name);
  }
}

}  // namespace

absl::Status MergeChanges(const v1::MemberChanges& later, v1::MemberChanges* changes) {
  RETURN_IF_ERROR(MoveNames(later.add_sites(), later.remove_sites(), changes->mutable_add_sites(),
                            changes->mutable_remove_sites()));
  RETURN_IF_ERROR(MoveNames(later.remove_sites(), {}, changes->mutable_remove_sites(),
                            changes->mutable_add_sites()));
  RETURN_IF_ERROR(MoveNames(later.add_analysts(), later.remove_analysts(),
                            changes->mutable_add_analysts(), changes->mutable_remove_analysts()));
  return MoveNames(later.remove_analysts(), {}, changes->mutable_remove_analysts(),
                   changes->mutable_add_analysts());
}

void Roles::Apply(const v1::MemberChanges& changes) {
  removed_sites = {changes.remove_sites().begin(), changes.remove_sites().end()};
  removed_analysts = {changes.remove_analysts().begin(), changes.remove_analysts().end()};
  AddNew(changes.add_sites(), &sites);
  std::erase_if(sites, [&](const std::string& site) { return removed_sites.contains(site); });
  // An empty list admits anyone, so it must neither gain its first name nor lose its last.
  if (!analysts.empty()) AddNew(changes.add_analysts(), &analysts);
}

v1::Members Roles::Describe() const {
  v1::Members members;
  for (const std::string& site : std::set(sites.begin(), sites.end())) members.add_sites(site);
  members.set_any_analyst(analysts.empty());
  for (const std::string& analyst : std::set(analysts.begin(), analysts.end())) {
    if (!removed_analysts.contains(analyst)) members.add_analysts(analyst);
  }
  members.mutable_removed_analysts()->Assign(removed_analysts.begin(), removed_analysts.end());
  return members;
}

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
  if (!peer && removed_analysts.contains(claimed))
    return absl::PermissionDeniedError("the hub's operator has removed the analyst " +
                                       Quoted(claimed));
  if (!peer)
    return Caller{.name = claimed.empty() ? "anonymous" : Abridged(claimed, kMaxNameBytes)};
  const auto deny = [&](const char* why) {
    return absl::PermissionDeniedError(
        absl::StrCat("the certificate of ", Quoted(ListSome(peer->names)), " ", why));
  };
  if (peer->revoked) return deny("has been revoked");
  if (IsSite(*peer)) return deny("is a site's, and a site cannot act as an analyst");
  if (IsAnalyst(*peer) &&
      std::ranges::find_first_of(peer->names, removed_analysts) != peer->names.end())
    return deny("is that of an analyst whom the hub's operator has removed");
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
