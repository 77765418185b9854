#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <string>

#include "client/agent/responder.h"
#include "client/masking/masker.h"

namespace flexaladin::client {

// Whether a site with these peers, which may be null, takes part in a job that is masked or not.
absl::Status CheckMaskingSuits(const Peers* peers, bool masked);

// Wraps the agent of a site that may be in a group. In a masked job it follows masking.proto, and
// none of the agent's own replies leaves it. In any other, it passes them on.
class GroupResponder {
 public:
  using Reply = AgentInterface::Reply;

  // Borrows both. `peers` is null for a site that names none.
  GroupResponder(AgentInterface* agent, const Peers* peers) : plain_(agent), peers_(peers) {}

  // As AgentInterface::Respond, but until a Welcome has had its reply, and after an error, it
  // ignores all but a Welcome.
  Reply Respond(const v1::CoordinatorMessage& message);

  // The site's own, since the last Welcome.
  const v1::Profile& profile() const { return profile_; }

 private:
  // What the member keeps of a round.
  struct Part {
    std::string context;
    // The member's report, which is empty if it has no rows.
    Report report;
  };

  Reply Welcome(const v1::CoordinatorMessage& message);
  Reply Gather(const v1::Gathering& gathering);
  Reply SetUp(const v1::CoordinatorMessage& message);
  Reply Answer(const v1::RoundRequest& request);
  absl::StatusOr<Arrays> ShareOfSum(const v1::RoundRequest& request);  // Or of an evaluation.
  // The share of an evaluation, for an agent that does not evaluate.
  absl::StatusOr<Arrays> ShareOfHeldReport(const v1::RoundRequest& request);
  absl::StatusOr<Arrays> ShareOfRound(const v1::RoundRequest& request, const std::string& context);
  absl::StatusOr<Report> SolveOwn(const v1::RoundRequest& request, const Report* stored);
  // The request's id becomes its step, which stays the same when the hub asks again.
  absl::StatusOr<v1::RoundAnswer> AskPlainly(v1::RoundRequest request);
  bool has_no_rows() const { return masker_->offer().empty(); }

  AgentInterface* plain_;
  const Peers* peers_;
  v1::Profile profile_;
  bool awaits_welcome_ = false;
  // The masker is set while the job is masked.
  std::optional<Masker> masker_;
  std::optional<v1::Setup> setup_;
  // By step: this member's part of the group's stored report, and of the latest ones, which may
  // yet become it.
  std::map<uint64_t, Part> parts_;
};

}  // namespace flexaladin::client
