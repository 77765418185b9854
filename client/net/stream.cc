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
#include "common/net/protocol.h"
#include "common/net/transport.h"
#include "flexaladin/v1/coordinator.grpc.pb.h"

namespace flexaladin {
namespace {

std::chrono::nanoseconds Bounded(absl::Duration timeout) {
  return absl::ToChronoNanoseconds(std::min(timeout, absl::Hours(24 * 365 * 10)));
}

grpc::ChannelArguments ClientArguments(absl::Duration keepalive) {
  grpc::ChannelArguments arguments;
  for (const auto& [name, value] : LinkArguments(keepalive)) arguments.SetInt(name, value);
  arguments.SetMaxReceiveMessageSize(kMaxMessageBytes);
  // The defaults wait up to two minutes, and look a moved host up only every 30 seconds.
  arguments.SetInt(GRPC_ARG_INITIAL_RECONNECT_BACKOFF_MS, 100);
  arguments.SetInt(GRPC_ARG_MAX_RECONNECT_BACKOFF_MS, 1000);
  arguments.SetInt(GRPC_ARG_DNS_MIN_TIME_BETWEEN_RESOLUTIONS_MS, 1000);
  // An https_proxy in the environment would divert even loopback traffic.
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  // Agents in one process must not share a connection, or they would fail together.
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  arguments.SetInt(GRPC_ARG_ENABLE_RETRIES, 0);
  return arguments;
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

absl::StatusOr<std::unique_ptr<Stream>> Stream::Open(const Address& server,
                                                     absl::Duration keepalive,
                                                     absl::Duration timeout) {
  CaptureLibraryLogs();
  // A new channel for each stream, so that no dead connection or old address is reused.
  const std::shared_ptr<grpc::Channel> channel =
      grpc::CreateCustomChannel("dns:///" + server.ToString(), grpc::InsecureChannelCredentials(),
                                ClientArguments(keepalive));
  if (!channel->WaitForConnected(std::chrono::system_clock::now() + Bounded(timeout))) {
    return absl::UnavailableError("no connection could be made");
  }
  return std::make_unique<GrpcStream>(channel);
}

}  // namespace flexaladin
