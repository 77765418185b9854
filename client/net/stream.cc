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
#include "common/util/clock.h"
#include "common/util/status.h"
#include "flexaladin/v1/coordinator.grpc.pb.h"

namespace flexaladin {
namespace {

std::chrono::nanoseconds Bounded(absl::Duration timeout) {
  return absl::ToChronoNanoseconds(std::min(timeout, absl::Hours(24 * 365 * 10)));
}

// After a solve this quick the caller reads for itself, since handing a message from one thread to
// another would take a good share of the round. If a solve then lasts, the background thread
// notices when it next looks in, and takes over again.
constexpr absl::Duration kQuickSolve = absl::Milliseconds(1);
constexpr absl::Duration kLookInEvery = absl::Milliseconds(50);

class GrpcStream final : public Stream {
 public:
  explicit GrpcStream(const std::shared_ptr<grpc::Channel>& channel)
      : stub_(channel), stream_(stub_.Join(&context_)), reader_([this] { ReadInBackground(); }) {}

  ~GrpcStream() override { Close().IgnoreError(); }

  std::optional<v1::CoordinatorMessage> Receive(absl::Duration timeout) override {
    std::unique_lock lock(mutex_);
    const bool quick =
        answering_ && SteadyNow() - left_at_ < kQuickSolve && timeout == absl::InfiniteDuration();
    SetCallerReads(quick);
    const auto deadline = std::chrono::steady_clock::now() + Bounded(timeout);
    while (mailbox_.empty() && !ended_) {
      if (caller_reads_ && !reading_) {
        ReadOne(lock);
      } else if (arrived_.wait_until(lock, deadline) == std::cv_status::timeout) {
        break;
      }
    }
    if (mailbox_.empty()) return std::nullopt;
    v1::CoordinatorMessage message = mailbox_.Take();
    answering_ = message.has_request();
    left_at_ = SteadyNow();
    return message;
  }

  void Send(const v1::AgentMessage& message) override {
    const std::lock_guard lock(write_mutex_);
    stream_->Write(message);
  }

  absl::Status Close() final {
    if (!reader_.joinable()) return absl::OkStatus();
    context_.TryCancel();
    {
      const std::lock_guard lock(mutex_);
      SetCallerReads(false);
    }
    reader_.join();
    const grpc::Status status = stream_->Finish();
    return {static_cast<absl::StatusCode>(status.error_code()), status.error_message()};
  }

 private:
  void SetCallerReads(bool caller_reads) {
    if (std::exchange(caller_reads_, caller_reads) && !caller_reads) resumed_.notify_one();
  }

  void ReadInBackground() {
    std::unique_lock lock(mutex_);
    while (!ended_) {
      if (!caller_reads_) {
        ReadOne(lock);
        continue;
      }
      resumed_.wait_for(lock, Bounded(kLookInEvery));
      if (!reading_ && SteadyNow() - left_at_ > kLookInEvery) caller_reads_ = false;
    }
  }

  void ReadOne(std::unique_lock<std::mutex>& lock) {
    reading_ = true;
    lock.unlock();
    v1::CoordinatorMessage message;
    const bool read = stream_->Read(&message);
    if (read && message.has_probe()) {
      v1::AgentMessage reply;
      reply.mutable_probe_reply();
      Send(reply);
    }
    lock.lock();
    reading_ = false;
    ended_ = !read;
    if (read && !message.has_probe()) mailbox_.Put(std::move(message));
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
  bool reading_ = false;
  bool caller_reads_ = false;
  std::condition_variable resumed_;
  // Whether the caller left with a request, and when.
  bool answering_ = false;
  absl::Time left_at_;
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
