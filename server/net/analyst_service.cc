#include "server/net/analyst_service.h"

#include <atomic>
#include <utility>

#include "common/net/protocol.h"
#include "common/util/gzip.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "flexaladin/v1/hub.grpc.pb.h"
#include "server/net/buffers.h"

namespace flexaladin::server {
namespace {

class GrpcCall final : public AnalystCall {
 public:
  GrpcCall(grpc::ServerUnaryReactor* reactor, grpc::ByteBuffer* response,
           std::atomic<int>* open_calls)
      : reactor_(reactor), response_(response), open_calls_(open_calls) {
    ++*open_calls_;
  }

  ~GrpcCall() override {
    --*open_calls_;
    Finish({grpc::StatusCode::UNAVAILABLE, "the hub is stopping"});
  }

  void Reply(const google::protobuf::MessageLite& reply) override {
    if (reactor_ != nullptr) *response_ = Serialize(reply);
    Finish(grpc::Status::OK);
  }

  void Refuse(const absl::Status& error) override {
    // The message travels in a header, and those are limited to 8 KiB.
    constexpr size_t kLongestError = 2000;
    Finish({static_cast<grpc::StatusCode>(error.code()), Abridged(error.message(), kLongestError)});
  }

 private:
  void Finish(const grpc::Status& status) {
    if (reactor_ != nullptr) std::exchange(reactor_, nullptr)->Finish(status);
  }

  // The call's reactor; null once the call is finished.
  grpc::ServerUnaryReactor* reactor_;
  grpc::ByteBuffer* response_;
  std::atomic<int>* open_calls_;
};

// Requests arrive as bytes, so that their size and their caller are checked before they are parsed.
using RawHubService = v1::Hub::WithRawCallbackMethod_Submit<v1::Hub::WithRawCallbackMethod_ListJobs<
    v1::Hub::WithRawCallbackMethod_Watch<v1::Hub::WithRawCallbackMethod_Fetch<
        v1::Hub::WithRawCallbackMethod_Cancel<v1::Hub::WithRawCallbackMethod_FetchWeights<
            v1::Hub::WithRawCallbackMethod_ListRounds<v1::Hub::WithRawCallbackMethod_Remove<
                v1::Hub::WithRawCallbackMethod_ChangeMembers<v1::Hub::Service>>>>>>>>>;

class AnalystService final : public RawHubService {
 public:
  AnalystService(const Authenticator* door, std::function<void(std::unique_ptr<AnalystCall>)> post)
      : authenticator_(door), post_(std::move(post)) {}

 private:
  using Context = grpc::CallbackServerContext;
  using Bytes = grpc::ByteBuffer;
  using Reactor = grpc::ServerUnaryReactor;
  using enum AnalystCall::Method;

  Reactor* Submit(Context* context, const Bytes* in, Bytes* out) override {
    return Take(kSubmit, context, *in, out);
  }
  Reactor* ListJobs(Context* context, const Bytes* in, Bytes* out) override {
    return Take(kListJobs, context, *in, out);
  }
  Reactor* Watch(Context* context, const Bytes* in, Bytes* out) override {
    return Take(kWatch, context, *in, out);
  }
  Reactor* Fetch(Context* context, const Bytes* in, Bytes* out) override {
    return Take(kFetch, context, *in, out);
  }
  Reactor* Cancel(Context* context, const Bytes* in, Bytes* out) override {
    return Take(kCancel, context, *in, out);
  }
  Reactor* FetchWeights(Context* context, const Bytes* in, Bytes* out) override {
    return Take(kFetchWeights, context, *in, out);
  }
  Reactor* ListRounds(Context* context, const Bytes* in, Bytes* out) override {
    return Take(kListRounds, context, *in, out);
  }
  Reactor* Remove(Context* context, const Bytes* in, Bytes* out) override {
    return Take(kRemove, context, *in, out);
  }
  Reactor* ChangeMembers(Context* context, const Bytes* in, Bytes* out) override {
    return Take(kChangeMembers, context, *in, out);
  }

  Reactor* Take(AnalystCall::Method method, Context* context, const Bytes& request,
                Bytes* response) {
    constexpr int kMostOpenCalls = 1000;
    Reactor* const reactor = context->DefaultReactor();
    auto call = std::make_unique<GrpcCall>(reactor, response, &open_calls_);
    constexpr size_t kMostBytes = kMaxStudyBytes + kMaxHelloBytes;
    absl::StatusOr<std::string> bytes = request.Length() > kMostBytes ? "" : Flatten(request);
    if (IsGzipOrZlib(*bytes)) bytes = Inflate(*bytes, kMostBytes);
    if (request.Length() > kMostBytes) {
      call->Refuse(Invalid("the request has ", request.Length(), " bytes, and a study's limit is ",
                           kMaxStudyBytes));
    } else if (!bytes.ok()) {
      call->Refuse(Invalid("the request does not unpack to at most ", kMostBytes, " bytes"));
    } else if (open_calls_ > kMostOpenCalls) {
      call->Refuse(absl::UnavailableError(
          absl::StrCat("the hub is at its limit of ", kMostOpenCalls, " open calls")));
    } else {
      call->method = method;
      call->peer = authenticator_->Identify(*context);
      call->request = *std::move(bytes);
      post_(std::move(call));
    }
    return reactor;
  }

  const Authenticator* authenticator_;
  std::function<void(std::unique_ptr<AnalystCall>)> post_;
  std::atomic<int> open_calls_ = 0;
};

}  // namespace

std::unique_ptr<grpc::Service> MakeAnalystService(
    const Authenticator* door, std::function<void(std::unique_ptr<AnalystCall>)> post) {
  return std::make_unique<AnalystService>(door, std::move(post));
}

}  // namespace flexaladin::server
