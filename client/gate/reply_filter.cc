#include "client/gate/reply_filter.h"

#include "client/agent/site_errors.h"
#include "common/util/status.h"

namespace flexaladin::client {

absl::Status CheckPrivacySuits(const SiteRules& rules, const v1::Task& task) {
  if (task.table().has_privacy() == (rules.ledger != nullptr)) return absl::OkStatus();
  return Refusal(rules.ledger
                     ? "the site has a --privacy-budget, and so answers only jobs with --epsilon"
                     : "the job has --epsilon, and the site has no --privacy-budget");
}

ReplyFilter::Reply ReplyFilter::Respond(const v1::CoordinatorMessage& message) {
  if (message.has_welcome()) {
    noise_.reset();
    task_ = message.welcome().task();
    RETURN_IF_ERROR(CheckPrivacySuits(rules_, task_));
  }
  ASSIGN_OR_RETURN(std::optional<v1::AgentMessage> reply, agent_->Respond(message));
  if (!reply) return reply;
  if (reply->has_profile()) {
    RETURN_IF_ERROR(FilterProfile(reply->mutable_profile()));
  } else if (rules_.ledger) {
    if (!noise_) return Invalid("the coordinator sent a request before its Welcome");
    RETURN_IF_ERROR(noise_->AddTo(reply->mutable_answer(), message.request().sum()));
  }
  return reply;
}

absl::Status ReplyFilter::FilterProfile(v1::Profile* profile) {
  if (rules_.ledger) {
    NoiseAdder noise(rules_.ledger.get(), rules_.job, task_, profile->fingerprint());
    RETURN_IF_ERROR(noise.Admit());
    noise_ = std::move(noise);
  }
  return absl::OkStatus();
}

}  // namespace flexaladin::client
