#pragma once

#include <grpcpp/support/byte_buffer.h>
#include <grpcpp/support/server_callback.h>

#include <functional>
#include <memory>
#include <vector>

#include "common/net/outbox.h"
#include "common/util/mutex.h"
#include "server/net/listener.h"

namespace flexaladin::server {

// One agent's stream. Messages arrive as bytes, so that the state machine can name the sender of
// one that does not parse; gRPC would show it as a clean close. Thread-safe.
class AgentLink final : public grpc::ServerBidiReactor<grpc::ByteBuffer, grpc::ByteBuffer> {
 public:
  using Post = std::function<void(LinkEvent)>;

  // Whether it is a goodbye that is so long that only the agent's closing shows its arrival.
  static bool IsLongGoodbye(const v1::CoordinatorMessage& message,
                            const std::vector<Weights>& numbers) {
    return message.has_goodbye() && (!numbers.empty() || message.ByteSizeLong() > kPieceBytes);
  }

  // The link keeps itself alive until gRPC is done with it, and then posts kClosed.
  static std::shared_ptr<AgentLink> Create(Post post);

  // Asks for one more message. Call it once at the start, and once for each kMessage.
  void ReadNext();
  // Queues the message in an Outbox.
  void Send(v1::CoordinatorMessage message, std::vector<Weights> numbers);
  // Call it when bytes have come since the last look. If a message takes several looks to arrive,
  // its sender is probed: it hears nothing else meanwhile, and its own pings wait behind the
  // message.
  void OnBytesArriving();

 private:
  explicit AgentLink(Post post) : post_(std::move(post)) {}

  void OnReadDone(bool ok) override;
  void OnWriteDone(bool ok) override;
  void OnCancel() override;
  void OnDone() override;

  // Starts the next write, or finishes the call, unless a write is in flight.
  void Pump() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  v1::CoordinatorMessage TakeNext() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Break();

  Post post_;
  std::shared_ptr<AgentLink> self_;
  grpc::ByteBuffer incoming_;
  grpc::ByteBuffer outgoing_;

  // Held while operations start, so that none starts after Finish. gRPC runs reactions on other
  // threads, never inside the call that starts their operation.
  Mutex mutex_;
  Outbox outbox_ ABSL_GUARDED_BY(mutex_);
  bool probe_due_ ABSL_GUARDED_BY(mutex_) = false;
  bool awaits_close_ ABSL_GUARDED_BY(mutex_) = false;
  // No probe may come before the first message.
  bool greeted_ ABSL_GUARDED_BY(mutex_) = false;
  // The calls of OnBytesArriving since a message was last complete.
  int looks_ ABSL_GUARDED_BY(mutex_) = 0;
  bool writing_ ABSL_GUARDED_BY(mutex_) = false;
  bool ending_ ABSL_GUARDED_BY(mutex_) = false;
  bool finished_ ABSL_GUARDED_BY(mutex_) = false;
};

}  // namespace flexaladin::server
