#include "client/net/stream.h"

#include <grpcpp/create_channel.h>
#include <grpcpp/security/credentials.h>

#include <map>
#include <thread>
#include <utility>

#include "common/net/echo.h"
#include "common/net/mailbox.h"
#include "common/net/protocol.h"
#include "common/net/weights.h"
#include "common/util/clock.h"
#include "common/util/mutex.h"
#include "common/util/status.h"
#include "flexaladin/v1/coordinator.grpc.pb.h"

namespace flexaladin::client {
namespace {

// After a solve this quick the caller reads for itself, since handing a message from one thread to
// another would take a good share of the round. If a solve then lasts, the background thread
// notices when it next looks in, and takes over again.
constexpr absl::Duration kQuickSolve = absl::Milliseconds(1);
constexpr absl::Duration kLookInEvery = absl::Milliseconds(50);

class GrpcStream final : public Stream {
 public:
  explicit GrpcStream(const std::shared_ptr<grpc::Channel>& channel)
      : channel_(channel),
        stub_(channel),
        stream_(stub_.Join(&context_)),
        reader_([this] { ReadInBackground(); }) {}

  ~GrpcStream() override { Close().IgnoreError(); }

  std::optional<v1::CoordinatorMessage> Receive(absl::Duration timeout) override {
    const Lock lock(&mutex_);
    const bool quick =
        answering_ && SteadyNow() - left_at_ < kQuickSolve && timeout == absl::InfiniteDuration();
    SetCallerReads(quick);
    const absl::Time deadline = SteadyNow() + timeout;
    const bool may_wake = timeout != absl::InfiniteDuration();
    while (mailbox_.empty() && !ended_ && !(may_wake && std::exchange(woken_, false))) {
      if (caller_reads_ && !reading_) {
        ReadOne();
      } else if (const absl::Duration left = deadline - SteadyNow(); left > absl::ZeroDuration()) {
        arrived_.Wait(&mutex_, left);
      } else {
        break;
      }
    }
    if (mailbox_.empty()) return std::nullopt;
    v1::CoordinatorMessage message = mailbox_.Take();
    answering_ = message.has_request();
    left_at_ = SteadyNow();
    return message;
  }

  void Wake() override {
    const Lock lock(&mutex_);
    woken_ = true;
    arrived_.WakeAll();
  }

  bool ended() override {
    const Lock lock(&mutex_);
    return ended_ && mailbox_.empty();
  }

  void Send(const ClearedMessage& cleared) override {
    const v1::AgentMessage& message = *cleared;
    const absl::Time begun = SteadyNow();
    const bool large = message.ByteSizeLong() > kLargeAnswerBytes;
    if (WriteWhole(message) && large && message.has_answer()) AwaitDelivery(begun);
  }

  absl::Status Close() final {
    if (!reader_.joinable()) return absl::OkStatus();
    context_.TryCancel();
    {
      const Lock lock(&mutex_);
      SetCallerReads(false);
    }
    reader_.join();
    const Lock lock(&write_mutex_);
    closed_ = true;
    const grpc::Status status = stream_->Finish();
    return {static_cast<absl::StatusCode>(status.error_code()), status.error_message()};
  }

 private:
  bool Write(const v1::AgentMessage& message) {
    const Lock lock(&write_mutex_);
    return !closed_ && stream_->Write(message);
  }

  bool WriteWhole(const v1::AgentMessage& message) {
    if (message.numbers().size() <= kPieceBytes) return Write(message);
    v1::AgentMessage next = message;
    const Weights numbers = MakeWeights(std::move(*next.mutable_numbers()));
    Transfer<v1::AgentMessage> transfer(std::move(next), {numbers});
    do {
      next = transfer.Next();
      next.set_serial(message.serial());
      if (!Write(next)) return false;
    } while (next.has_piece());
    return true;
  }

  // A write returns once buffers have taken it. On a slow link, an answer to a request that came
  // meanwhile would queue behind this one, be stale on arrival, and hold up the next. So this waits
  // for the arrival, and then briefly for the request that the coordinator makes in its light.
  void AwaitDelivery(absl::Time begun) {
    Echo(channel_).Await();
    const absl::Time until = SteadyNow() + (SteadyNow() - begun) / 20;
    const Lock lock(&mutex_);
    SetCallerReads(false);
    const uint64_t before = messages_read_;
    while (mailbox_.OffersRequest() && messages_read_ == before && !ended_ && SteadyNow() < until)
      arrived_.Wait(&mutex_, until - SteadyNow());
  }

  // Reads a message with the numbers of all its pieces. False once the stream has ended.
  bool ReadWhole(v1::CoordinatorMessage* message) {
    // A review has up to three vectors.
    constexpr size_t kMostBytes = 3 * sizeof(float) * kMaxWeights;
    while (stream_->Read(message) && message->slot() <= kMaxSlots) {
      Pieces& pieces = pieces_[message->slot()];
      if (message->has_probe()) {
        Write(*Gate::ProbeReply());
      } else if (!message->has_piece()) {
        message->set_numbers(pieces.Take(std::move(*message->mutable_numbers())));
        // The coordinator waits for this, and the caller may be in the middle of an epoch.
        if (message->has_goodbye() &&
            (!message->numbers().empty() || message->ByteSizeLong() > kPieceBytes))
          context_.TryCancel();
        return true;
      } else if (!pieces.Add(message->piece(), message->numbers(), kMostBytes).ok()) {
        break;
      }
    }
    return false;
  }

  void SetCallerReads(bool caller_reads) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    if (std::exchange(caller_reads_, caller_reads) && !caller_reads) resumed_.WakeOne();
  }

  void ReadInBackground() {
    const Lock lock(&mutex_);
    while (!ended_) {
      if (!caller_reads_) {
        ReadOne();
        continue;
      }
      resumed_.Wait(&mutex_, kLookInEvery);
      if (!reading_ && SteadyNow() - left_at_ > kLookInEvery) caller_reads_ = false;
    }
  }

  // Lets go of the mutex while it reads.
  void ReadOne() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    reading_ = true;
    mutex_.unlock();
    v1::CoordinatorMessage message;
    const bool read = ReadWhole(&message);
    mutex_.lock();
    reading_ = false;
    ended_ = !read;
    ++messages_read_;
    if (read) mailbox_.Put(std::move(message));
    arrived_.WakeAll();
  }

  std::shared_ptr<grpc::Channel> channel_;
  v1::Coordinator::Stub stub_;
  grpc::ClientContext context_;
  std::unique_ptr<grpc::ClientReaderWriter<v1::AgentMessage, v1::CoordinatorMessage>> stream_;
  // By slot. Only the thread that is reading uses them.
  std::map<uint32_t, Pieces> pieces_;
  Mutex write_mutex_;
  bool closed_ ABSL_GUARDED_BY(write_mutex_) = false;
  Mutex mutex_;
  Condition arrived_;
  Mailbox mailbox_ ABSL_GUARDED_BY(mutex_);
  uint64_t messages_read_ ABSL_GUARDED_BY(mutex_) = 0;
  bool ended_ ABSL_GUARDED_BY(mutex_) = false;
  bool woken_ ABSL_GUARDED_BY(mutex_) = false;
  bool reading_ ABSL_GUARDED_BY(mutex_) = false;
  bool caller_reads_ ABSL_GUARDED_BY(mutex_) = false;
  Condition resumed_;
  // Whether the caller left with a request, and when.
  bool answering_ ABSL_GUARDED_BY(mutex_) = false;
  absl::Time left_at_ ABSL_GUARDED_BY(mutex_);
  std::thread reader_;
};

}  // namespace

absl::Status AsBrokenLink(const absl::Status& closed) {
  return absl::UnavailableError(closed.ok() || absl::IsCancelled(closed) ? "the stream ended"
                                                                         : closed.message());
}

absl::StatusOr<std::unique_ptr<Stream>> Stream::Open(const Endpoint& server,
                                                     absl::Duration timeout) {
  // A new channel for each stream, so that no dead connection or old address is reused.
  ASSIGN_OR_RETURN(const std::shared_ptr<grpc::Channel> channel, ConnectTo(server, timeout));
  return std::make_unique<GrpcStream>(channel);
}

}  // namespace flexaladin::client
