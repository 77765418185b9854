#include "client/gate/reply_filter.h"

#include "client/agent/site_errors.h"
#include "common/net/fingerprint.h"
#include "common/net/protocol.h"
#include "common/util/sha256.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::client {

namespace {

// Whoever knows all cells but one could otherwise try each value of that one.
void AddKey(const std::string& secret, std::string* hash) {
  if (hash->empty()) return;
  *hash = absl::StrCat(kKeyedPrefix, KeyedSha256(secret, "").substr(0, 8), ":",
                       KeyedSha256(secret, *hash).substr(0, 32));
}

void RemoveLines(v1::Reading* reading) {
  for (std::string& warning : *reading->mutable_warnings()) warning = WithoutLines(warning);
}

}  // namespace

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
    declared_ = DeclaredFields(task_);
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
  if (task_.secure_aggregation()) {
    // The Gate will see only the masks.
    RETURN_IF_ERROR(declared_.Check(*reply, message));
    if (rules_.audits_numbers) unmasked_ = *reply;
  }
  return reply;
}

absl::Status ReplyFilter::FilterProfile(v1::Profile* profile) {
  if (rules_.ledger) {
    NoiseAdder noise(rules_.ledger.get(), rules_.job, task_, profile->fingerprint());
    RETURN_IF_ERROR(noise.Admit());
    noise_ = std::move(noise);
  }
  if (!rules_.secret.empty()) {
    AddKey(rules_.secret, profile->mutable_fingerprint());
    if (profile->custom().has_training())
      AddKey(rules_.secret,
             profile->mutable_custom()->mutable_training()->mutable_data_fingerprint());
  }
  if (hides_lines() && profile->table().has_reading()) {
    profile->mutable_table()->clear_first_line();
    RemoveLines(profile->mutable_table()->mutable_reading());
  }
  return absl::OkStatus();
}

v1::Failure ReplyFilter::FailureFor(const absl::Status& error, bool with_details) const {
  std::string message =
      hides_lines() ? WithoutLines(error.message()) : std::string(error.message());
  if (error.GetPayload(kPrivateNumbersKey)) message = WithoutNumbers(message);
  if (with_details) message = FullMessage(error);
  v1::Failure failure;
  failure.set_message(Abridged(message, kMaxFailureBytes));
  failure.set_cause(CauseOf(error));
  if (std::optional<v1::Reading> reading = ReadingOf(error)) {
    if (hides_lines()) RemoveLines(&*reading);
    *failure.mutable_reading() = *std::move(reading);
  }
  return failure;
}

}  // namespace flexaladin::client
