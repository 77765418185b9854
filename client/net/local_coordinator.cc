#include "client/net/local_coordinator.h"

#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>
#include <grpcpp/server_posix.h>
#include <unistd.h>

#include <chrono>
#include <deque>
#include <thread>
#include <utility>

#include "common/net/acceptor.h"
#include "common/net/outbox.h"
#include "common/net/protocol.h"
#include "common/net/transport.h"
#include "common/net/weights.h"
#include "common/util/mutex.h"
#include "common/util/status.h"
#include "flexaladin/v1/coordinator.grpc.pb.h"

namespace flexaladin::client {
namespace {

constexpr char kLoopback[] = "127.0.0.1";

class GrpcLocalCoordinator final : public LocalCoordinator, v1::Coordinator::Service {
 public:
  explicit GrpcLocalCoordinator(std::function<void()> on_event) : on_event_(std::move(on_event)) {}

  ~GrpcLocalCoordinator() override {
    acceptor_.Stop();
    {
      const Lock lock(&mutex_);
      closing_ = true;
      changed_.WakeAll();
    }
    if (server_ != nullptr) server_->Shutdown(std::chrono::system_clock::now());
    server_.reset();
  }

  absl::Status Start() {
    RETURN_IF_ERROR(acceptor_.Listen({kLoopback, 0}));
    grpc::ServerBuilder builder;
    // The site watches the process itself, so it needs no pings, and only puts up with them.
    for (const auto& [name, value] : LinkArguments(absl::Hours(24), absl::Hours(24)))
      builder.AddChannelArgument(name, value);
    builder.SetMaxReceiveMessageSize(kMaxMessageBytes);
    builder.RegisterService(this);
    server_ = builder.BuildAndStart();
    return server_ != nullptr ? absl::OkStatus() : Failed("cannot listen on ", address());
  }

  std::string address() const override { return Address{kLoopback, acceptor_.port()}.ToString(); }

  void Accept(std::function<bool(int)> admits) override {
    acceptor_.Start([this, admits = std::move(admits)](int socket) {
      if (admits(socket)) return grpc::AddInsecureChannelFromFd(server_.get(), socket);
      close(socket);
    });
  }

  std::optional<Program::Event> Next() override {
    const Lock lock(&mutex_);
    if (events_.empty()) return std::nullopt;
    Program::Event event = std::move(events_.front());
    events_.pop_front();
    changed_.WakeAll();
    return event;
  }

  void Send(v1::CoordinatorMessage message) override {
    const Lock lock(&mutex_);
    std::vector<Weights> numbers;
    if (!message.numbers().empty()) numbers = {MakeWeights(std::move(*message.mutable_numbers()))};
    // A program's stream has no slots.
    message.clear_slot();
    outgoing_.Put(std::move(message), std::move(numbers));
    changed_.WakeAll();
  }

  void Post(Program::Event event) override {
    const Lock lock(&mutex_);
    Enqueue(std::move(event));
  }

 private:
  using JoinStream = grpc::ServerReaderWriter<v1::CoordinatorMessage, v1::AgentMessage>;

  grpc::Status Join(grpc::ServerContext* context, JoinStream* stream) override {
    {
      const Lock lock(&mutex_);
      if (current_ != nullptr) current_->TryCancel();
      current_ = context;
      outgoing_ = {};
      changed_.WakeAll();
    }
    // A program that has stopped reading blocks only this thread.
    std::thread writer([&] { WriteAll(context, stream); });
    ReadAll(context, stream);
    {
      const Lock lock(&mutex_);
      if (current_ == context) {
        current_ = nullptr;
        Enqueue({.kind = Program::Event::Kind::kDisconnected});
      }
      changed_.WakeAll();
    }
    context->TryCancel();
    writer.join();
    return grpc::Status::OK;
  }

  void ReadAll(const grpc::ServerContext* context, JoinStream* stream) {
    // A vector and the fixed part, whose types are at most twice as wide.
    constexpr size_t kMostBytes = 2 * sizeof(float) * kMaxWeights;
    constexpr size_t kMostQueued = 2;
    Pieces pieces;
    while (true) {
      v1::AgentMessage message;
      if (!stream->Read(&message)) return;
      if (message.has_piece()) {
        if (!pieces.Add(message.piece(), message.numbers(), kMostBytes).ok()) return;
        continue;
      }
      message.set_numbers(pieces.Take(std::move(*message.mutable_numbers())));
      const Lock lock(&mutex_);
      while (IsLive(context) && events_.size() >= kMostQueued) changed_.Wait(&mutex_);
      if (!IsLive(context)) return;
      Enqueue({.message = std::move(message)});
    }
  }

  void WriteAll(const grpc::ServerContext* context, JoinStream* stream) {
    while (const std::optional<v1::CoordinatorMessage> message = AwaitOutgoing(context)) {
      if (!stream->Write(*message)) return;
    }
  }

  // Gives nothing once the stream has ended or been replaced.
  std::optional<v1::CoordinatorMessage> AwaitOutgoing(const grpc::ServerContext* context) {
    const Lock lock(&mutex_);
    while (IsLive(context) && outgoing_.empty()) changed_.Wait(&mutex_);
    if (!IsLive(context)) return std::nullopt;
    return outgoing_.Take();
  }

  bool IsLive(const grpc::ServerContext* context) const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    return current_ == context && !closing_;
  }

  void Enqueue(Program::Event event) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    events_.push_back(std::move(event));
    on_event_();
  }

  std::function<void()> on_event_;
  Mutex mutex_;
  Condition changed_;
  grpc::ServerContext* current_ ABSL_GUARDED_BY(mutex_) = nullptr;
  Outbox outgoing_ ABSL_GUARDED_BY(mutex_);
  std::deque<Program::Event> events_ ABSL_GUARDED_BY(mutex_);
  bool closing_ ABSL_GUARDED_BY(mutex_) = false;
  std::unique_ptr<grpc::Server> server_;
  Acceptor acceptor_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<LocalCoordinator>> LocalCoordinator::Listen(
    std::function<void()> on_event) {
  auto coordinator = std::make_unique<GrpcLocalCoordinator>(std::move(on_event));
  RETURN_IF_ERROR(coordinator->Start());
  return coordinator;
}

}  // namespace flexaladin::client
