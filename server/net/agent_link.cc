#include "server/net/agent_link.h"

#include <utility>

#include "common/net/protocol.h"
#include "server/net/buffers.h"

namespace flexaladin::server {

std::shared_ptr<AgentLink> AgentLink::Create(Post post) {
  std::shared_ptr<AgentLink> link(new AgentLink(std::move(post)));
  link->self_ = link;
  return link;
}

void AgentLink::ReadNext() {
  const Lock lock(&mutex_);
  if (!finished_) StartRead(&incoming_);
}

void AgentLink::Send(v1::CoordinatorMessage message, std::vector<Weights> numbers) {
  const Lock lock(&mutex_);
  if (ending_) return;
  greeted_ = true;
  ending_ = message.has_goodbye();
  awaits_close_ = IsLongGoodbye(message, numbers);
  // A probe must not wait for a long transfer, or the site would lose its name.
  if (message.has_probe() && outbox_.is_transferring()) {
    probe_due_ = true;
  } else {
    outbox_.Put(std::move(message), std::move(numbers));
  }
  Pump();
}

void AgentLink::OnBytesArriving() {
  const Lock lock(&mutex_);
  // The first look may have seen the end of the message before.
  if (++looks_ == 1 || !greeted_ || ending_) return;
  probe_due_ = true;
  Pump();
}

void AgentLink::OnReadDone(bool ok) {
  if (!ok) return Break();
  {
    const Lock lock(&mutex_);
    looks_ = 0;
  }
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
    awaits_close_ = probe_due_ = false;
    outbox_ = {};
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
  if (probe_due_ || !outbox_.empty()) {
    outgoing_ = Serialize(TakeNext());
    writing_ = true;
    StartWrite(&outgoing_);
  } else if (ending_ && !awaits_close_) {
    // The status is always OK, because an error status could overtake the Goodbye.
    finished_ = true;
    Finish(grpc::Status::OK);
  }
}

v1::CoordinatorMessage AgentLink::TakeNext() {
  if (!std::exchange(probe_due_, false)) return outbox_.Take();
  v1::CoordinatorMessage probe;
  probe.mutable_probe();
  return probe;
}

void AgentLink::Break() {
  const Lock lock(&mutex_);
  ending_ = true;
  awaits_close_ = false;
  Pump();
}

}  // namespace flexaladin::server
