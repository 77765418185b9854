#include "server/net/listener.h"

#include <grpcpp/resource_quota.h>
#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>
#include <netdb.h>
#include <sys/socket.h>

#include <cerrno>
#include <chrono>
#include <deque>
#include <map>
#include <set>
#include <utility>

#include <grpcpp/ext/proto_server_reflection_plugin.h>
#include <grpcpp/health_check_service_interface.h>
#include "absl/cleanup/cleanup.h"
#include "common/net/protocol.h"
#include "common/net/transport.h"
#include "common/util/clock.h"
#include "common/util/files.h"
#include "common/util/mutex.h"
#include "common/util/status.h"
#include "flexaladin/v1/coordinator.grpc.pb.h"
#include "server/net/agent_link.h"
#include "server/net/analyst_service.h"
#include "server/net/peer.h"

namespace flexaladin {
namespace {

// gRPC is content if any one of a name's addresses binds, and does not say why the others did not.
absl::Status CheckBindable(const Address& address) {
  const addrinfo hints{.ai_socktype = SOCK_STREAM};
  addrinfo* found = nullptr;
  const std::string port = std::to_string(address.port);
  if (const int error = getaddrinfo(address.host.c_str(), port.c_str(), &hints, &found)) {
    return Failed("cannot listen on ", address.ToString(), ": ", gai_strerror(error));
  }
  const absl::Cleanup release = [&] { freeaddrinfo(found); };
  absl::Status failure;
  bool any_bound = false;
  for (const addrinfo* each = found; each != nullptr; each = each->ai_next) {
    const Descriptor probe(socket(each->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0));
    const int on = 1;
    if (probe.valid() &&
        setsockopt(probe.number(), SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) == 0 &&
        bind(probe.number(), each->ai_addr, each->ai_addrlen) == 0) {
      any_bound = true;
      continue;
    }
    const bool in_use = errno == EADDRINUSE;
    failure = FileError("listen on", address.ToString());
    if (in_use) return failure;
  }
  return any_bound ? absl::OkStatus() : failure;
}

std::shared_ptr<grpc::ServerCredentials> ServerCredentials(const std::optional<Credentials>& tls) {
  if (!tls) return grpc::InsecureServerCredentials();
  WarnOfFailedHandshakes();
  grpc::SslServerCredentialsOptions options(
      GRPC_SSL_REQUEST_AND_REQUIRE_CLIENT_CERTIFICATE_AND_VERIFY);
  options.pem_root_certs = tls->ca;
  options.pem_key_cert_pairs = {{tls->key, tls->cert}};
  return grpc::SslServerCredentials(options);
}

class GrpcListener final : public Listener,
                           v1::Coordinator::WithRawCallbackMethod_Join<v1::Coordinator::Service> {
 public:
  absl::Status Listen(const Options& options) {
    CaptureLibraryLogs();
    RETURN_IF_ERROR(CheckBindable(options.address));
    options_ = options;
    grpc::EnableDefaultHealthCheckService(true);
    grpc::reflection::InitProtoReflectionServerBuilderPlugin();
    grpc::ServerBuilder builder;
    for (const auto& [name, value] : LinkArguments(options.keepalive)) {
      builder.AddChannelArgument(name, value);
    }
    // gRPC applies its size limit only once it holds the whole message, and then hides the cause.
    // So the link applies the limit, and a quota bounds what can be held until then.
    builder.SetMaxReceiveMessageSize(-1);
    grpc::ResourceQuota quota;
    builder.SetResourceQuota(quota.Resize((options.agents + size_t{4}) * kMaxMessageBytes));
    // Each link keeps a read buffer, so with many links they must be small.
    builder.AddChannelArgument(GRPC_ARG_TCP_MAX_READ_CHUNK_SIZE,
                               std::clamp((16 << 20) / options.agents, 16 << 10, 4 << 20));
    // Otherwise a second server would bind the same port and take some of the agents.
    builder.AddChannelArgument(GRPC_ARG_ALLOW_REUSEPORT, 0);
    builder.AddListeningPort(options.address.ToString(), ServerCredentials(options.credentials),
                             &port_);
    builder.RegisterService(this);
    if (options.serve_analysts) {
      analysts_ = MakeAnalystService(options.credentials.has_value(), [this](auto call) {
        Post({.kind = LinkEvent::Kind::kCall, .call = std::move(call)});
      });
      builder.RegisterService(analysts_.get());
    }
    server_ = builder.BuildAndStart();
    if (server_ == nullptr) return Failed("cannot listen on ", options.address.ToString());
    server_->GetHealthCheckService()->SetServingStatus(v1::Coordinator::service_full_name(), true);
    return absl::OkStatus();
  }

  ~GrpcListener() override {
    if (server_ == nullptr) return;
    // Shutting down waits for every call to be answered, and dropping one does that.
    DropEvents();
    constexpr auto kTimeForGoodbyes = std::chrono::seconds(1);
    server_->Shutdown(std::chrono::system_clock::now() + kTimeForGoodbyes);
    server_.reset();
  }

  int port() const override { return port_; }

  std::optional<LinkEvent> Next(absl::Time deadline) override {
    std::optional<LinkEvent> event = TakeEvent(deadline);
    if (event && event->kind == LinkEvent::Kind::kMessage) {
      if (const std::shared_ptr<AgentLink> link = Find(event->link)) link->ReadNext();
    }
    if (event && event->kind == LinkEvent::Kind::kClosed) deliveries_.erase(event->link);
    return event;
  }

  void Send(Effects::Outgoing outgoing) override {
    const std::shared_ptr<AgentLink> link = Find(outgoing.link);
    if (link == nullptr) return;
    if (outgoing.message.has_goodbye() && !outgoing.numbers.empty())
      deliveries_.insert(outgoing.link);
    link->Send(std::move(outgoing.message), std::move(outgoing.numbers));
  }

  bool delivering() const override { return !deliveries_.empty(); }

  void Wake() override { Post({.kind = LinkEvent::Kind::kWoken}); }

 private:
  grpc::Status GetStatus(grpc::ServerContext* context, const v1::StatusRequest* /*request*/,
                         v1::RunStatus* reply) override {
    const absl::StatusOr<v1::RunStatus> status =
        options_.status(IdentityOf(*context, options_.credentials.has_value()));
    if (status.ok()) *reply = *status;
    return {static_cast<grpc::StatusCode>(status.status().code()),
            std::string(status.status().message())};
  }

  grpc::ServerBidiReactor<grpc::ByteBuffer, grpc::ByteBuffer>* Join(
      grpc::CallbackServerContext* context) override {
    mutex_.lock();
    const LinkId id = ++last_link_;
    const std::shared_ptr<AgentLink> link = AgentLink::Create([this, id](LinkEvent event) {
      event.link = id;
      Post(std::move(event));
    });
    links_[id] = link;
    mutex_.unlock();
    Post({.kind = LinkEvent::Kind::kOpened,
          .link = id,
          .peer = IdentityOf(*context, options_.credentials.has_value())});
    link->ReadNext();
    return link.get();
  }

  std::optional<LinkEvent> TakeEvent(absl::Time deadline) {
    const Lock lock(&mutex_);
    while (events_.empty()) {
      const absl::Duration left = deadline - SteadyNow();
      if (left <= absl::ZeroDuration()) return std::nullopt;
      arrived_.Wait(&mutex_, left);
    }
    LinkEvent event = std::move(events_.front());
    events_.pop_front();
    if (event.kind == LinkEvent::Kind::kClosed) links_.erase(event.link);
    return event;
  }

  void DropEvents() {
    const Lock lock(&mutex_);
    closing_ = true;
    events_.clear();
  }

  void Post(LinkEvent event) {
    const Lock lock(&mutex_);
    if (closing_) return;
    event.time = SteadyNow();
    events_.push_back(std::move(event));
    arrived_.WakeOne();
  }

  std::shared_ptr<AgentLink> Find(LinkId id) {
    const Lock lock(&mutex_);
    const auto found = links_.find(id);
    return found == links_.end() ? nullptr : found->second;
  }

  Options options_;
  std::set<LinkId> deliveries_;
  Mutex mutex_;
  Condition arrived_;
  std::deque<LinkEvent> events_ ABSL_GUARDED_BY(mutex_);
  std::map<LinkId, std::shared_ptr<AgentLink>> links_ ABSL_GUARDED_BY(mutex_);
  LinkId last_link_ ABSL_GUARDED_BY(mutex_) = 0;
  bool closing_ ABSL_GUARDED_BY(mutex_) = false;
  int port_ = 0;
  std::unique_ptr<grpc::Service> analysts_;
  std::unique_ptr<grpc::Server> server_;
};

}  // namespace

void ReportTo(Federation* federation, LinkEvent event, absl::Time now) {
  using enum LinkEvent::Kind;
  if (event.kind == kOpened) {
    federation->OnLinkOpened(event.link, now, std::move(event.peer));
  } else if (event.kind == kMessage) {
    federation->OnMessage(event.link, event.bytes, now);
  } else if (event.kind == kOversizedMessage) {
    federation->OnOversizedMessage(event.link, event.size);
  } else if (event.kind == kClosed) {
    federation->OnLinkClosed(event.link);
  }
}

absl::StatusOr<std::unique_ptr<Listener>> Listener::Start(const Options& options) {
  auto listener = std::make_unique<GrpcListener>();
  RETURN_IF_ERROR(listener->Listen(options));
  return listener;
}

}  // namespace flexaladin
