#pragma once

#include <optional>
#include <string>

#include "client/agent/agent_interface.h"
#include "client/gate/declarations.h"
#include "client/gate/noise.h"
#include "client/rules/site_rules.h"

namespace flexaladin::client {

// The Gate's stages between an agent and the masks.
class ReplyFilter final : public AgentInterface {
 public:
  // Borrows the agent. The rules may be null.
  ReplyFilter(AgentInterface* agent, const SiteRules* rules)
      : agent_(agent), rules_(rules != nullptr ? *rules : SiteRules()) {}

  Reply Respond(const v1::CoordinatorMessage& message) override;
  std::string NoiseId() const override { return noise_ ? noise_->noise_id() : ""; }
  absl::Status JoinGroup(const KeyOffers& offers) override {
    return noise_ ? noise_->JoinGroup(offers) : absl::OkStatus();
  }

  // The task's declarations, for what the Gate adds to a reply.
  const DeclaredFields& declared() const { return declared_; }
  // The last reply in a masked job, if the rules keep numbers for the audit log.
  const v1::AgentMessage& unmasked() const { return unmasked_; }

  // The Failure that may leave for this error.
  v1::Failure FailureFor(const absl::Status& error, bool with_details) const;

 private:
  // A line that an analyst's expression has picked would tell which row that is.
  bool hides_lines() const { return rules_.strict || rules_.ledger != nullptr; }
  absl::Status FilterProfile(v1::Profile* profile);

  AgentInterface* agent_;
  SiteRules rules_;
  v1::Task task_;
  DeclaredFields declared_{task_};
  v1::AgentMessage unmasked_;
  // Set from a private analysis's profile on.
  std::optional<NoiseAdder> noise_;
};

// Whether a site with these rules serves a task that is private, or one that is not.
absl::Status CheckPrivacySuits(const SiteRules& rules, const v1::Task& task);

}  // namespace flexaladin::client
