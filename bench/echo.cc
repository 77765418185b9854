// The least that a round can cost: a bare gRPC server sends a tiny message down each stream, and
// sends the next when every client has echoed it.
//
//   echo server ADDRESS CLIENTS ROUNDS     prints the seconds for each round
//   echo client ADDRESS

#include <grpcpp/grpcpp.h>

#include <atomic>
#include <chrono>
#include <future>
#include <iostream>
#include <mutex>
#include <vector>

#include "absl/synchronization/mutex.h"
#include "flexaladin/v1/coordinator.grpc.pb.h"

namespace {

namespace v1 = flexaladin::v1;
using Clock = std::chrono::steady_clock;
using Reactor = grpc::ServerBidiReactor<v1::AgentMessage, v1::CoordinatorMessage>;

class EchoService final : public v1::Coordinator::CallbackService {
 public:
  EchoService(int clients, int rounds) : links_(clients), rounds_left_(rounds), pending_(clients) {
    request_.mutable_request()->set_id(1);
    for (Link& link : links_) link.service = this;
  }

  double AwaitSeconds() { return seconds_.get_future().get(); }

 private:
  struct Link : Reactor {
    void OnReadDone(bool /*ok*/) override { service->CountDown(); }
    void OnWriteDone(bool /*ok*/) override { service->CountDown(); }
    void OnDone() override {}

    EchoService* service = nullptr;
    v1::AgentMessage answer;
  };

  Reactor* Join(grpc::CallbackServerContext* /*context*/) override {
    Link* const link = &links_.at(joined_++);
    CountDown();
    return link;
  }

  void CountDown() {
    if (--pending_ > 0) return;
    std::call_once(started_, [&] { start_ = Clock::now(); });
    pending_ = 2 * static_cast<int>(links_.size());
    if (rounds_left_-- == 0) {
      seconds_.set_value(std::chrono::duration<double>(Clock::now() - start_).count());
      for (Link& link : links_) link.Finish(grpc::Status::OK);
      return;
    }
    for (Link& link : links_) {
      link.StartRead(&link.answer);
      link.StartWrite(&request_);
    }
  }

  std::vector<Link> links_;
  v1::CoordinatorMessage request_;
  int rounds_left_;
  std::atomic<int> pending_;
  std::atomic<int> joined_ = 0;
  std::once_flag started_;
  Clock::time_point start_;
  std::promise<double> seconds_;
};

int Serve(const std::string& address, int clients, int rounds) {
  EchoService service(clients, rounds);
  const auto server = grpc::ServerBuilder()
                          .AddListeningPort(address, grpc::InsecureServerCredentials())
                          .RegisterService(&service)
                          .BuildAndStart();
  if (server == nullptr) return 1;
  std::cout << service.AwaitSeconds() / rounds << "\n";
  server->Shutdown();
  return 0;
}

int Echo(const std::string& address) {
  grpc::ChannelArguments arguments;
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  arguments.SetInt(GRPC_ARG_INITIAL_RECONNECT_BACKOFF_MS, 100);
  v1::Coordinator::Stub stub(
      grpc::CreateCustomChannel(address, grpc::InsecureChannelCredentials(), arguments));
  grpc::ClientContext context;
  context.set_wait_for_ready(true);
  const auto stream = stub.Join(&context);
  v1::AgentMessage answer;
  for (v1::CoordinatorMessage message; stream->Read(&message);) {
    answer.mutable_answer()->set_id(message.request().id());
    stream->Write(answer);
  }
  return stream->Finish().ok() ? 0 : 1;
}

}  // namespace

int main(int argc, char** argv) {
  // As in flexaladin.
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  if (argc == 5) return Serve(argv[2], std::stoi(argv[3]), std::stoi(argv[4]));
  return argc == 3 ? Echo(argv[2]) : 2;
}
