#pragma once

#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "common/tls/x509.h"
#include "flexaladin/agent.h"
#include "flexaladin/v1/masking.pb.h"

namespace flexaladin::client {

// A site's own choice of its group for secure aggregation: who is in it, how the site proves its
// name to them, and how it checks theirs. The coordinator has no say in any of this.
class Peers {
 public:
  struct Choice {
    std::string site;
    // The group's names in byte order, with the site itself.
    std::vector<std::string> group;
    // Whether it refuses any job that is not masked.
    bool required = false;
    // The site's own certificate, and then any intermediates.
    std::vector<Certificate> chain;
    PrivateKey key;
    // Peers' own certificates, and authorities. A peer that has its own here can use no other.
    std::vector<Certificate> trusted;
  };

  explicit Peers(Choice choice) : choice_(std::move(choice)) {}

  const std::string& site() const { return choice_.site; }
  const std::vector<std::string>& group() const { return choice_.group; }
  bool required() const { return choice_.required; }

  // Adds the site's certificates, and its signature of the statement.
  absl::Status Sign(const std::string& statement, v1::KeyOffer* offer) const;
  // Whether the site that the offer names has signed the statement.
  absl::Status Verify(const std::string& statement, const v1::KeyOffer& offer) const;

 private:
  absl::Status CheckChain(const std::string& peer, const std::vector<Certificate>& chain) const;

  Choice choice_;
};

// Whether an agent's options for secure aggregation suit each other. An error names the flag of
// `flexaladin client`.
absl::Status CheckPeerOptions(const AgentOptions& options);
// Reads the files that those options name. Null if they name no peers.
absl::StatusOr<std::unique_ptr<Peers>> LoadPeers(const AgentOptions& options);

}  // namespace flexaladin::client
