#include "client/program/program_relay.h"

#include <utility>

#include "client/agent/site_errors.h"
#include "common/net/protocol.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::client {
namespace {

// What a program is told of the hub's Welcome. The site does the masking, and refuses to mask a
// program that must train.
v1::CoordinatorMessage WelcomeForProgram(const v1::Welcome& welcome) {
  v1::CoordinatorMessage message;
  *message.mutable_welcome()->mutable_task() = welcome.task();
  message.mutable_welcome()->mutable_task()->set_secure_aggregation(false);
  message.mutable_welcome()->set_can_train(true);
  message.mutable_welcome()->set_takes_constraints(welcome.takes_constraints());
  return message;
}

}  // namespace

ProgramRelay::ProgramRelay(ProgramLauncher* launcher, const JobOptions& job, std::string log_prefix)
    : launcher_(launcher),
      workload_(job.workload),
      params_(job.params),
      log_prefix_(std::move(log_prefix)),
      policy_(job) {}

void ProgramRelay::Reset() {
  welcome_.reset();
  reply_.reset();
  last_asked_ = last_settled_ = 0;
  if (state_ != State::kAwaitingProfile && state_ != State::kJoining && state_ != State::kServing)
    return;
  SayGoodbye(v1::Goodbye::REASON_TRY_AGAIN, "the site has joined its hub again");
  Enter(State::kAwaitingHello);
}

AgentInterface::Reply ProgramRelay::Respond(const v1::CoordinatorMessage& message) {
  if (message.has_welcome()) {
    if (!welcome_) welcome_ = WelcomeForProgram(message.welcome());
    if (state_ == State::kJoining) Enter(State::kServing);
    return TakeReply();
  }
  if (!message.has_setup() && !message.has_request()) return std::nullopt;
  // A program that is failing gets nothing, and the hub soon hears of that.
  const bool serving = state_ == State::kServing;
  if (message.has_setup()) {
    trains_ = message.setup().has_training();
    last_settled_ = last_asked_;
    reply_.reset();
    if (serving) program_->Send(message);
    return std::nullopt;
  }
  if (serving && message.request().id() > last_asked_) {
    last_asked_ = message.request().id();
    program_->Send(message);
  }
  return TakeReply();
}

AgentInterface::Reply ProgramRelay::TakeReply() {
  if (!reply_) return NoReplyYet();
  return std::exchange(reply_, std::nullopt);
}

absl::StatusOr<bool> ProgramRelay::Advance(absl::Time now) {
  absl::StatusOr<bool> replied = RunProgram(now);
  if (replied.ok()) return replied;
  if (state_ == State::kFinishing) {
    Note(Severity::kInfo, absl::StrCat("has its result, and ", replied.status().message()));
    StopProgram(Severity::kInfo);
    return false;
  }
  const absl::Duration backoff = policy_.NextBackoff();
  Note(Severity::kWarning,
       absl::StrCat(replied.status().message(), "; it may restart in ", Brief(backoff)));
  const std::string last_lines = StopProgram(Severity::kWarning);
  next_start_ = now + backoff;
  Reset();
  const absl::Status error =
      WithCause(Failed("its workload ", Quoted(workload_), " ", replied.status().message()),
                v1::Failure::CAUSE_RESTARTING);
  return last_lines.empty() ? error : WithPrivateDetail(error, "it said: " + last_lines);
}

absl::StatusOr<bool> ProgramRelay::RunProgram(absl::Time now) {
  // A program that floods the site must not keep it from its hub.
  constexpr int kMostEvents = 100;
  if (state_ == State::kStopped) {
    if (!welcome_ || now < next_start_) return false;
    absl::StatusOr<std::unique_ptr<Program>> started = launcher_->Start(workload_, params_);
    if (!started.ok()) return Failed("did not start: ", started.status().message());
    program_ = *std::move(started);
    failure_.clear();
    Enter(State::kAwaitingHello);
    Note(Severity::kInfo, "has started");
  }
  for (int k = 0; k < kMostEvents; ++k) {
    if (state_ == State::kConnected && welcome_) {
      program_->Send(*welcome_);
      state_ = State::kAwaitingProfile;
    }
    std::optional<Program::Event> event = program_->Next();
    if (!event) break;
    ASSIGN_OR_RETURN(const bool replied, OnEvent(*std::move(event), now));
    if (replied) return true;
  }
  RETURN_IF_ERROR(CheckTimeLimit(now));
  return false;
}

absl::StatusOr<bool> ProgramRelay::OnEvent(Program::Event event, absl::Time now) {
  using enum Program::Event::Kind;
  if (event.kind == kExited) return Failed(failure_.empty() ? event.how : "failed: " + failure_);
  if (state_ == State::kFailing || state_ == State::kFinishing) return false;
  if (event.kind == kMessage) return OnMessage(std::move(event.message), now);
  if (state_ == State::kAwaitingHello || state_ == State::kConnected) {
    state_ = State::kAwaitingHello;
  } else {
    Enter(State::kFailing);
  }
  return false;
}

absl::StatusOr<bool> ProgramRelay::OnMessage(v1::AgentMessage message, absl::Time now) {
  const bool welcomed = state_ != State::kAwaitingHello && state_ != State::kConnected;
  if (message.has_hello()) {
    if (welcomed) return Failed("opened a second stream; its command must run one agent");
    if (message.hello().protocol_version() != kProtocolVersion)
      return Failed("does not speak protocol version ", kProtocolVersion);
    state_ = State::kConnected;
    return false;
  }
  // This message is from the stream before a Reset.
  if (!welcomed || message.has_probe_reply()) return false;
  if (message.has_failure()) {
    constexpr size_t kLongestFailure = 600;
    failure_ = Abridged(message.failure().message(), kLongestFailure);
    SayGoodbye(v1::Goodbye::REASON_RUN_FAILED, "the agent has failed");
    Enter(State::kFailing);
    return false;
  }
  if (message.has_answer() && state_ == State::kServing) return OnAnswer(std::move(message), now);
  if (!message.profile().has_custom() || state_ != State::kAwaitingProfile)
    return Failed("sent a message out of turn, or a Profile that is not a custom one");
  policy_.NoteJoin(now - waiting_since_.value_or(now));
  v1::Profile* const profile = reply_.emplace().mutable_profile();
  profile->set_fingerprint(message.profile().fingerprint());
  *profile->mutable_custom() = std::move(*message.mutable_profile()->mutable_custom());
  Enter(State::kJoining);
  return true;
}

absl::StatusOr<bool> ProgramRelay::OnAnswer(v1::AgentMessage message, absl::Time now) {
  const uint64_t id = message.answer().id();
  if (id == 0 || id > last_asked_) return Failed("answered a request that it was not sent");
  if (id <= last_settled_) return false;
  last_settled_ = id;
  policy_.NoteAnswer(now - std::exchange(waiting_since_, std::nullopt).value_or(now));
  policy_.ResetBackoff();
  *reply_.emplace().mutable_answer() = std::move(*message.mutable_answer());
  reply_->set_numbers(std::move(*message.mutable_numbers()));
  return true;
}

absl::Duration ProgramRelay::TimeLimit() const {
  if (state_ == State::kFailing) return absl::Seconds(2);
  if (state_ == State::kFinishing) return absl::Minutes(1);
  if (state_ == State::kServing)
    return last_settled_ < last_asked_ ? policy_.TimeToAnswer(trains_) : absl::InfiniteDuration();
  return welcome_ && state_ != State::kJoining ? policy_.TimeToJoin() : absl::InfiniteDuration();
}

absl::Status ProgramRelay::CheckTimeLimit(absl::Time now) {
  const absl::Duration limit = TimeLimit();
  waiting_since_ = limit == absl::InfiniteDuration() ? std::nullopt
                                                     : std::optional(waiting_since_.value_or(now));
  if (!waiting_since_ || now < *waiting_since_ + limit) return absl::OkStatus();
  if (state_ == State::kFailing)
    return Failed(failure_.empty() ? "closed its stream" : "failed: " + failure_);
  if (state_ == State::kFinishing) return Failed("had not exited after ", Brief(limit));
  if (state_ == State::kServing) {
    policy_.NoteAnswer(limit);
    return Failed("gave no answer for ", Brief(limit), " (if it is only slow, raise --deadline)");
  }
  policy_.NoteJoin(limit);
  return Failed(state_ == State::kAwaitingHello ? "had not connected to FLEXALADIN_SERVER"
                                                : "had not sent its Profile",
                " after ", Brief(limit), " (if it is only slow, raise --patience)");
}

void ProgramRelay::Finish(const v1::CoordinatorMessage& release) {
  welcome_.reset();
  if (state_ != State::kServing || !release.release().has_result()) {
    StopProgram(Severity::kInfo);
    return;
  }
  v1::CoordinatorMessage last;
  const v1::Result& result = *last.mutable_goodbye()->mutable_result() = release.release().result();
  last.mutable_goodbye()->set_reason(v1::Goodbye::REASON_RUN_ENDED);
  last.mutable_goodbye()->set_message(absl::StrCat("the run ended with status ", result.status(),
                                                   " after ", Counted(result.rounds(), "round")));
  last.set_numbers(release.numbers());
  program_->Send(std::move(last));
  Enter(State::kFinishing);
}

void ProgramRelay::Enter(State state) {
  state_ = state;
  waiting_since_.reset();
}

void ProgramRelay::SayGoodbye(v1::Goodbye::Reason reason, const std::string& text) {
  v1::CoordinatorMessage message;
  message.mutable_goodbye()->set_reason(reason);
  message.mutable_goodbye()->set_message(text);
  program_->Send(std::move(message));
}

std::string ProgramRelay::StopProgram(Severity severity) {
  // The very last lines must fit into a Failure, beside its cause.
  constexpr size_t kMostSharedBytes = 1000;
  if (program_ == nullptr) return "";
  const std::vector<std::string> lines = std::exchange(program_, nullptr)->Stop();
  Enter(State::kStopped);
  for (const std::string& line : lines) Note(severity, "said: " + line);
  std::string shared;
  for (auto line = lines.rbegin(); line != lines.rend(); ++line) {
    const std::string shown = Abridged(*line, kMostSharedBytes / 2);
    if (shared.size() + shown.size() > kMostSharedBytes) break;
    shared = absl::StrCat(shown, shared.empty() ? "" : " | ", shared);
  }
  return shared;
}

void ProgramRelay::Note(Severity severity, const std::string& text) const {
  if (!log_prefix_.empty())
    Log(severity, absl::StrCat(log_prefix_, ": workload ", Quoted(workload_), " ", text));
}

}  // namespace flexaladin::client
