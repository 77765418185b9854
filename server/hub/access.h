// Who may do what at a hub.
#pragma once

#include <set>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "flexaladin/v1/hub.pb.h"
#include "server/rounds/effects.h"

namespace flexaladin::server {

// Somebody who calls the analysts' service.
struct Caller {
  std::string name;
  // Whether the name is from a certificate.
  bool verified = false;
  // The hub's operator, who can see, cancel and remove any job, and submit none.
  bool is_operator = false;

  // Without TLS, names prove nothing, and so keep nobody out.
  bool MayManage() const { return !verified || is_operator; }
  bool MaySee(const std::string& analyst) const { return MayManage() || name == analyst; }
};

struct Roles {
  std::vector<std::string> sites;
  // The analysts' names. If empty, anyone with an analyst's certificate is one.
  std::vector<std::string> analysts;
  // The name in the hub's own certificate.
  std::string operator_name;
  // Those that the operator has removed. `sites` no longer lists them, and `analysts` still may.
  std::set<std::string> removed_sites;
  std::set<std::string> removed_analysts;

  // Makes changes that MergeChanges has gathered.
  void Apply(const v1::MemberChanges& changes);
  v1::Members Describe() const;
  // An error names the flag.
  absl::Status Check() const;
  // `claimed` is the name for a caller without a certificate. Fails with kPermissionDenied.
  absl::StatusOr<Caller> Identify(const OptionalPeer& peer, const std::string& claimed) const;
  bool IsSite(const PeerIdentity& peer) const;
  bool IsAnalyst(const PeerIdentity& peer) const;
};

// Adds `later` to `changes`, so that each name keeps only its last change. Fails if a name is not
// valid, or is both added and removed.
absl::Status MergeChanges(const v1::MemberChanges& later, v1::MemberChanges* changes);

}  // namespace flexaladin::server
