#pragma once

#include <algorithm>
#include <cstdint>
#include <string>
#include <vector>

#include <optional>
#include "absl/strings/str_cat.h"
#include "common/net/weights.h"
#include "common/tls/expiry.h"
#include "common/util/log.h"
#include "flexaladin/v1/coordinator.pb.h"
#include "server/rounds/round_summary.h"

namespace flexaladin::server {

// Names one stream to an agent. The driver picks it, and never uses it twice.
using LinkId = uint64_t;

// What a peer's certificate says of it.
struct PeerIdentity {
  std::vector<std::string> names;
  bool is_analyst = false;
  // The serial numbers of the certificate and those above it, as a revocation list would name them.
  std::vector<std::string> serials;
  bool revoked = false;
  Expiry expiry;

  bool Has(const std::string& name) const { return std::ranges::count(names, name) > 0; }
};
// A peer's identity, which is absent without TLS.
using OptionalPeer = std::optional<PeerIdentity>;

// What the state machine asks its driver to do.
struct Effects {
  struct Outgoing {
    LinkId link;
    // After a Goodbye the driver closes the link.
    v1::CoordinatorMessage message;
    // Concatenated, these weights are the message's `numbers`.
    std::vector<Weights> numbers;
  };
  struct Notice {
    Severity severity;
    std::string text;
  };

  // The caller fills in the message that is returned, before it sends another.
  v1::CoordinatorMessage& Send(LinkId link) {
    return messages.emplace_back(Outgoing{.link = link}).message;
  }

  template <typename... Parts>
  void Note(Severity severity, const Parts&... parts) {
    notices.push_back({severity, absl::StrCat(parts...)});
  }

  std::vector<Outgoing> messages;
  std::vector<Notice> notices;
  std::vector<RoundSummary> rounds;
  // Whether a round or a sum has ended, so that a new checkpoint is worth saving.
  bool progressed = false;
};

}  // namespace flexaladin::server
