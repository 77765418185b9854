#pragma once

#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/cord.h"
#include "flexaladin/v1/coordinator.pb.h"

namespace flexaladin::client {

using KeyOffers = google::protobuf::RepeatedPtrField<v1::KeyOffer>;

// The agent's side of one stream: a message in, perhaps a reply out. A Responder computes its
// replies, and a ProgramRelay gets them from another process.
class AgentInterface {
 public:
  using Reply = absl::StatusOr<std::optional<v1::AgentMessage>>;

  virtual ~AgentInterface() = default;

  // Gives the reply, if the message needs one. After NoReplyYet, a later call with the same message
  // may give it, or give the answer to an earlier request. After any other error, the next message
  // must be a Welcome.
  virtual Reply Respond(const v1::CoordinatorMessage& message) = 0;

  // In a masked job: the agent's KeyOffer.noise_id, after its profile; and its group's offers, once
  // they are verified.
  virtual std::string NoiseId() const { return ""; }
  virtual absl::Status JoinGroup(const KeyOffers& /*offers*/) { return absl::OkStatus(); }
};

inline constexpr char kNoReplyYetKey[] = "flexaladin/no-reply-yet";

inline absl::Status NoReplyYet() {
  absl::Status status = absl::UnavailableError("the reply has yet to come");
  status.SetPayload(kNoReplyYetKey, absl::Cord());
  return status;
}

inline bool IsNoReplyYet(const absl::Status& status) {
  return status.GetPayload(kNoReplyYetKey).has_value();
}

}  // namespace flexaladin::client
