// Who may do what at a hub.
#pragma once

#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "server/rounds/effects.h"

namespace flexaladin::server {

// Somebody who calls the analysts' service.
struct Caller {
  std::string name;
  // Whether the name is from a certificate.
  bool verified = false;
  // The hub's operator, who can see and cancel any job, and submit none.
  bool is_operator = false;

  // Without TLS, names prove nothing, and so keep nobody out.
  bool MaySee(const std::string& analyst) const {
    return !verified || is_operator || name == analyst;
  }
};

struct Roles {
  std::vector<std::string> sites;
  // The analysts' names. If empty, anyone with an analyst's certificate is one.
  std::vector<std::string> analysts;
  // The name in the hub's own certificate.
  std::string operator_name;

  // An error names the flag.
  absl::Status Check() const;
  // `claimed` is the name for a caller without a certificate. Fails with kPermissionDenied.
  absl::StatusOr<Caller> Identify(const OptionalPeer& peer, const std::string& claimed) const;
  bool IsSite(const PeerIdentity& peer) const;
  bool IsAnalyst(const PeerIdentity& peer) const;
};

}  // namespace flexaladin::server
