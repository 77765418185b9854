#include "client/net/stream.h"

#include <grpcpp/create_channel.h>
#include <grpcpp/security/credentials.h>

#include <algorithm>
#include <chrono>
#include <condition_variable>
#include <mutex>
#include <thread>
#include <utility>

#include "common/net/mailbox.h"
#include "common/util/status.h"
#include "flexaladin/v1/coordinator.grpc.pb.h"

namespace flexaladin {
namespace {

std::chrono::nanoseconds Bounded(absl::Duration timeout) {
  return absl::ToChronoNanoseconds(std::min(timeout, absl::Hours(24 * 365 * 10)));
}

class GrpcStream final : public Stream {
 public:
  explicit GrpcStream(const std::shared_ptr<grpc::Channel>& channel)
      : stub_(channel), stream_(stub_.Join(&context_)), reader_([this] { Read(); }) {}

  ~GrpcStream() override { Close().IgnoreError(); }

  std::optional<v1::CoordinatorMessage> Receive(absl::Duration timeout) override {
    std::unique_lock lock(mutex_);
    arrived_.wait_for(lock, Bounded(timeout), [&] { return ended_ || !mailbox_.empty(); });
    if (mailbox_.empty()) return std::nullopt;
    return mailbox_.Take();
  }

  void Send(const v1::AgentMessage& message) override {
    const std::lock_guard lock(write_mutex_);
    stream_->Write(message);
  }

  absl::Status Close() final {
    if (!reader_.joinable()) return absl::OkStatus();
    context_.TryCancel();
    reader_.join();
    const grpc::Status status = stream_->Finish();
    return {static_cast<absl::StatusCode>(status.error_code()), status.error_message()};
  }

 private:
  void Read() {
    for (v1::CoordinatorMessage message; stream_->Read(&message); message = {}) {
      if (message.has_probe()) {
        v1::AgentMessage reply;
        reply.mutable_probe_reply();
        Send(reply);
        continue;
      }
      const std::lock_guard lock(mutex_);
      mailbox_.Put(std::move(message));
      arrived_.notify_one();
    }
    const std::lock_guard lock(mutex_);
    ended_ = true;
    arrived_.notify_one();
  }

  v1::Coordinator::Stub stub_;
  grpc::ClientContext context_;
  std::unique_ptr<grpc::ClientReaderWriter<v1::AgentMessage, v1::CoordinatorMessage>> stream_;
  std::mutex write_mutex_;
  std::mutex mutex_;
  std::condition_variable arrived_;
  Mailbox mailbox_;
  bool ended_ = false;
  std::thread reader_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Stream>> Stream::Open(const Endpoint& server,
                                                     absl::Duration timeout) {
  // A new channel for each stream, so that no dead connection or old address is reused.
  ASSIGN_OR_RETURN(const std::shared_ptr<grpc::Channel> channel, ConnectTo(server, timeout));
  return std::make_unique<GrpcStream>(channel);
}

}  // namespace flexaladin
