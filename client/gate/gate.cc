#include "client/gate/gate.h"

#include <new>

#include "client/agent/site_errors.h"
#include "common/net/protocol.h"
#include "common/util/text.h"

namespace flexaladin::client {

Gate::Gate(Workload* workload, Options options)
    : options_(std::move(options)),
      own_agent_(std::make_unique<Responder>(workload)),
      filter_(std::make_unique<ReplyFilter>(
          own_agent_.get(), options_.rules != nullptr ? options_.rules : workload->rules())),
      responder_(filter_.get(), options_.peers) {}

Gate::Gate(AgentInterface* agent, Options options)
    : options_(std::move(options)),
      filter_(std::make_unique<ReplyFilter>(agent, options_.rules)),
      responder_(filter_.get(), options_.peers) {}

ClearedMessage Gate::Hello(const std::string& name, uint64_t instance, int max_analyses,
                           int max_workloads) {
  v1::AgentMessage message;
  message.mutable_hello()->set_protocol_version(kProtocolVersion);
  message.mutable_hello()->set_name(name);
  message.mutable_hello()->set_instance(instance);
  message.mutable_hello()->set_standing(max_analyses > 0);
  message.mutable_hello()->set_max_analyses(max_analyses);
  message.mutable_hello()->set_max_workloads(max_workloads);
  return ClearedMessage(std::move(message));
}

ClearedMessage Gate::ProbeReply() {
  v1::AgentMessage message;
  message.mutable_probe_reply();
  return ClearedMessage(std::move(message));
}

ClearedMessage Gate::Decisions(v1::Decisions decisions) {
  v1::AgentMessage message;
  *message.mutable_decisions() = std::move(decisions);
  return ClearedMessage(std::move(message));
}

std::optional<ClearedMessage> Gate::Respond(const v1::CoordinatorMessage& message) {
  if (message.has_probe()) return ProbeReply();
  if (message.has_welcome()) {
    error_ = absl::OkStatus();
    masked_ = message.welcome().has_masked_task();
  }
  if (!error_.ok()) return std::nullopt;
  GroupResponder::Reply reply;
  try {
    reply = responder_.Respond(message);
  } catch (const std::bad_alloc&) {
    reply = absl::ResourceExhaustedError(options_.out_of_memory);
  }
  unanswered_.reset();
  const bool late = reply.ok() && *reply && (*reply)->has_answer() &&
                    (*reply)->answer().id() != message.request().id();
  if (late || IsNoReplyYet(reply.status())) {
    unanswered_.emplace();
    if (message.has_welcome()) *unanswered_->mutable_welcome() = message.welcome();
    if (message.has_request()) *unanswered_->mutable_request() = message.request();
    if (!late) return std::nullopt;
  }
  error_ = reply.status();
  if (!reply.ok()) return Release(MakeFailure(error_, options_.share_details), message);
  if (!*reply) return std::nullopt;
  return Release(**std::move(reply), message);
}

std::optional<ClearedMessage> Gate::Resume() {
  if (!unanswered_) return std::nullopt;
  return Respond(*std::exchange(unanswered_, std::nullopt));
}

std::optional<ClearedMessage> Gate::Fail(const absl::Status& error) {
  if (!error_.ok()) return std::nullopt;
  error_ = masked_ ? WithPrivateNumbers(error) : error;
  return Release(MakeFailure(error_, options_.share_details), {});
}

ClearedMessage Gate::Refuse(const v1::CoordinatorMessage& welcome, const absl::Status& error,
                            Options options) {
  Gate gate(static_cast<AgentInterface*>(nullptr), std::move(options));
  gate.masked_ = welcome.welcome().has_masked_task();
  return gate.Fail(error).value();
}

ClearedMessage Gate::Release(v1::AgentMessage reply, const v1::CoordinatorMessage& asked) {
  reply.set_serial(options_.serial);
  if (options_.data && reply.has_profile())
    *reply.mutable_profile()->mutable_data() = *options_.data;
  if (options_.data && reply.has_introduction())
    *reply.mutable_introduction()->mutable_outline()->mutable_data() = *options_.data;
  const auto fail = [&](const absl::Status& error) {
    error_ = error;
    reply = MakeFailure(error, /*with_details=*/false);
    reply.set_serial(options_.serial);
  };
  if (const absl::Status declared = filter_->declared().Check(reply, asked); !declared.ok())
    fail(declared);
  if (options_.audit) {
    const absl::Status logged =
        options_.audit({reply, masked_ && !reply.has_failure() ? filter_->unmasked() : reply, asked,
                        responder_.profile()});
    if (!logged.ok()) fail(logged);
  }
  return ClearedMessage(std::move(reply));
}

v1::AgentMessage Gate::MakeFailure(const absl::Status& error, bool with_details) const {
  v1::AgentMessage message;
  *message.mutable_failure() = filter_->FailureFor(error, with_details);
  return message;
}

}  // namespace flexaladin::client
