#include "server/net/agent_link.h"

#include <utility>

#include "common/net/protocol.h"
#include "server/net/peer.h"

namespace flexaladin {

std::shared_ptr<AgentLink> AgentLink::Create(Post post) {
  std::shared_ptr<AgentLink> link(new AgentLink(std::move(post)));
  link->self_ = link;
  return link;
}

void AgentLink::ReadNext() {
  const Lock lock(&mutex_);
  if (!finished_) StartRead(&incoming_);
}

void AgentLink::Send(v1::CoordinatorMessage message) {
  const Lock lock(&mutex_);
  if (ending_) return;
  ending_ = message.has_goodbye();
  mailbox_.Put(std::move(message));
  Pump();
}

void AgentLink::OnReadDone(bool ok) {
  if (!ok) return Break();
  LinkEvent event{.kind = LinkEvent::Kind::kOversizedMessage, .size = incoming_.Length()};
  if (event.size <= kMaxMessageBytes)
    event = {.kind = LinkEvent::Kind::kMessage, .bytes = Flatten(incoming_)};
  incoming_.Clear();
  post_(std::move(event));
}

void AgentLink::OnWriteDone(bool ok) {
  const Lock lock(&mutex_);
  writing_ = false;
  outgoing_.Clear();
  if (!ok) {
    ending_ = true;
    mailbox_ = {};
  }
  Pump();
}

void AgentLink::OnCancel() { Break(); }

void AgentLink::OnDone() {
  const std::shared_ptr<AgentLink> last_use = std::move(self_);
  // Waits for the thread that called Finish to let go of the mutex.
  { const Lock lock(&mutex_); }
  post_({.kind = LinkEvent::Kind::kClosed});
}

void AgentLink::Pump() {
  if (writing_ || finished_) return;
  if (!mailbox_.empty()) {
    outgoing_ = Serialize(mailbox_.Take());
    writing_ = true;
    StartWrite(&outgoing_);
  } else if (ending_) {
    // Always OK, because an error status could overtake the Goodbye.
    finished_ = true;
    Finish(grpc::Status::OK);
  }
}

void AgentLink::Break() {
  const Lock lock(&mutex_);
  ending_ = true;
  Pump();
}

}  // namespace flexaladin
