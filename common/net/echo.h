#pragma once

#include <grpcpp/generic/generic_stub.h>

#include <memory>

namespace flexaladin {

// The smallest call that any gRPC server answers: a health check. It shares the channel's one
// connection, so its answer shows that whatever was written before has arrived.
class Echo {
 public:
  explicit Echo(const std::shared_ptr<grpc::Channel>& channel) {
    const grpc::Slice empty;
    call_ = grpc::GenericStub(channel).PrepareUnaryCall(&context_, "/grpc.health.v1.Health/Check",
                                                        grpc::ByteBuffer(&empty, 1), &queue_);
    call_->StartCall();
    call_->Finish(&reply_, &status_, this);
    queue_.Shutdown();
  }

  // Gives the call up, if it is still open.
  ~Echo() {
    context_.TryCancel();
    Await();
  }

  // Returns with the answer, or once the connection is lost.
  void Await() {
    void* tag = nullptr;
    for (bool ok = false; queue_.Next(&tag, &ok);) {
    }
  }

 private:
  grpc::CompletionQueue queue_;
  grpc::ClientContext context_;
  std::unique_ptr<grpc::GenericClientAsyncResponseReader> call_;
  grpc::ByteBuffer reply_;
  grpc::Status status_;
};

}  // namespace flexaladin
