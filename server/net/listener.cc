#include "server/net/listener.h"

#include <grpcpp/resource_quota.h>
#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>

#include <chrono>
#include <deque>
#include <map>
#include <set>
#include <utility>

#include <grpcpp/ext/proto_server_reflection_plugin.h>
#include <grpcpp/health_check_service_interface.h>
#include "common/net/acceptor.h"
#include "common/net/protocol.h"
#include "common/net/transport.h"
#include "common/util/clock.h"
#include "common/util/gzip.h"
#include "common/util/log.h"
#include "common/util/mutex.h"
#include "common/util/parallel.h"
#include "common/util/status.h"
#include "flexaladin/v1/coordinator.grpc.pb.h"
#include "server/net/agent_link.h"
#include "server/net/analyst_service.h"
#include "server/net/authenticator.h"
#include "server/net/connection_watch.h"

namespace flexaladin::server {
namespace {

std::shared_ptr<grpc::ServerCredentials> ServerCredentials(const std::optional<Credentials>& tls) {
  if (!tls) return grpc::InsecureServerCredentials();
  WarnOfFailedHandshakes();
  grpc::SslServerCredentialsOptions options(
      GRPC_SSL_REQUEST_AND_REQUIRE_CLIENT_CERTIFICATE_AND_VERIFY);
  options.pem_root_certs = tls->ca;
  options.pem_key_cert_pairs = {{tls->key, tls->cert}};
  return grpc::SslServerCredentials(options);
}

size_t QuotaFor(int sites) { return (sites + size_t{4}) * kMaxMessageBytes; }

void Configure(const ListenOptions& options, int sites, const grpc::ResourceQuota& quota,
               grpc::ServerBuilder& builder) {
  // A ConnectionWatch judges the links. Pings give it something to hear, and come often enough that
  // a client with the same keepalive need not send its own.
  for (const auto& [name, value] : LinkArguments(options.keepalive / 2, absl::Hours(1)))
    builder.AddChannelArgument(name, value);
  // A stranger who says nothing would hold a descriptor for two minutes.
  builder.AddChannelArgument(GRPC_ARG_SERVER_HANDSHAKE_TIMEOUT_MS, 20'000);
  // gRPC would unpack a message whatever size it grows to. ReportTo stops at the link's limit.
  builder.AddChannelArgument(GRPC_ARG_ENABLE_PER_MESSAGE_DECOMPRESSION, 0);
  // gRPC applies its size limit only once it holds the whole message, and then hides the cause.
  // So the link applies the limit, and a quota bounds what can be held until then.
  builder.SetMaxReceiveMessageSize(-1);
  builder.SetResourceQuota(quota);
  // Each link keeps a read buffer, so with many links they must be small.
  builder.AddChannelArgument(GRPC_ARG_TCP_MAX_READ_CHUNK_SIZE,
                             std::clamp((16 << 20) / sites, 16 << 10, 4 << 20));
}

class GrpcListener final : public Listener,
                           v1::Coordinator::WithRawCallbackMethod_Join<v1::Coordinator::Service> {
 public:
  GrpcListener(const ListenOptions& options, int sites, StatusHandler status)
      : options_(options),
        sites_(sites),
        status_(std::move(status)),
        authenticator_(options.credentials, options.revocations),
        connections_(options.keepalive * 1.5) {}

  absl::Status Listen() {
    CaptureLibraryLogs();
    RETURN_IF_ERROR(authenticator_.Refresh());
    RETURN_IF_ERROR(acceptor_.Listen(options_.address));
    grpc::EnableDefaultHealthCheckService(true);
    grpc::reflection::InitProtoReflectionServerBuilderPlugin();
    grpc::ServerBuilder builder;
    quota_.Resize(QuotaFor(sites_));
    Configure(options_, sites_, quota_, builder);
    intake_ = builder.experimental().AddExternalConnectionAcceptor(
        grpc::ServerBuilder::experimental_type::ExternalConnectionType::FROM_FD,
        ServerCredentials(options_.credentials));
    builder.RegisterService(this);
    if (options_.serve_analysts) {
      analysts_ = MakeAnalystService(&authenticator_, [this](auto call) {
        Post({.kind = LinkEvent::Kind::kCall, .call = std::move(call)});
      });
      builder.RegisterService(analysts_.get());
    }
    server_ = builder.BuildAndStart();
    if (server_ == nullptr) return Failed("cannot listen on ", options_.address.ToString());
    server_->GetHealthCheckService()->SetServingStatus(v1::Coordinator::service_full_name(), true);
    acceptor_.Start([this](int socket) {
      connections_.Add(socket);
      grpc::experimental::ExternalConnectionAcceptor::NewConnectionParameters connection;
      connection.fd = socket;
      intake_->HandleNewConnection(&connection);
    });
    ticker_.emplace(std::min(options_.keepalive / 8, absl::Seconds(1)), [this] { LookAround(); });
    return absl::OkStatus();
  }

  ~GrpcListener() override {
    if (server_ == nullptr) return;
    acceptor_.Stop();
    // Shutting down waits for every call to be answered, and dropping one does that.
    DropEvents();
    // Shutdown returns as soon as every peer has answered a last ping, which follows its goodbye.
    constexpr size_t kSlowLinkBytesPerMs = 5;
    server_->Shutdown(std::chrono::system_clock::now() +
                      std::chrono::milliseconds(1000 + longest_goodbye_ / kSlowLinkBytesPerMs));
    ticker_.reset();
    server_.reset();
  }

  int port() const override { return acceptor_.port(); }

  void SetSites(int sites) override {
    if (std::exchange(sites_, sites) != sites) quota_.Resize(QuotaFor(sites));
  }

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
    if (AgentLink::IsLongGoodbye(outgoing.message, outgoing.numbers)) {
      deliveries_.insert(outgoing.link);
    } else if (outgoing.message.has_goodbye()) {
      longest_goodbye_ = std::max(longest_goodbye_, outgoing.message.ByteSizeLong());
    }
    link->Send(std::move(outgoing.message), std::move(outgoing.numbers));
  }

  bool delivering() const override { return !deliveries_.empty(); }

  void Wake() override { Post({.kind = LinkEvent::Kind::kWoken}); }

 private:
  struct OpenLink {
    std::shared_ptr<AgentLink> stream;
    // The peer's address, as gRPC names it.
    std::string address;
    OptionalPeer peer;
  };

  void LookAround() {
    if (const absl::Status read = authenticator_.Refresh(); !read.ok()) {
      Log(Severity::kWarning,
          absl::StrCat(read.message(), "; the revocations read before stay in force"));
    }
    const std::set<std::string> sending = connections_.Inspect(SteadyNow());
    std::vector<std::shared_ptr<AgentLink>> arriving;
    std::vector<LinkId> revoked;
    {
      const Lock lock(&mutex_);
      for (auto& [id, link] : links_) {
        if (sending.contains(link.address)) arriving.push_back(link.stream);
        if (!link.peer || link.peer->revoked) continue;
        link.peer->expiry.WarnIfNear();
        link.peer->revoked = authenticator_.IsRevoked(*link.peer);
        if (link.peer->revoked) revoked.push_back(id);
      }
    }
    for (const std::shared_ptr<AgentLink>& link : arriving) link->OnBytesArriving();
    for (const LinkId id : revoked) Post({.kind = LinkEvent::Kind::kRevoked, .link = id});
  }

  grpc::Status GetStatus(grpc::ServerContext* context, const v1::StatusRequest* /*request*/,
                         v1::RunStatus* reply) override {
    const OptionalPeer caller = authenticator_.Identify(*context);
    if (caller && caller->revoked)
      return {grpc::StatusCode::PERMISSION_DENIED, "this certificate has been revoked"};
    const absl::StatusOr<v1::RunStatus> status = status_(caller);
    if (status.ok()) *reply = *status;
    return {static_cast<grpc::StatusCode>(status.status().code()),
            std::string(status.status().message())};
  }

  grpc::ServerBidiReactor<grpc::ByteBuffer, grpc::ByteBuffer>* Join(
      grpc::CallbackServerContext* context) override {
    const OptionalPeer peer = authenticator_.Identify(*context);
    mutex_.lock();
    const LinkId id = ++last_link_;
    const std::shared_ptr<AgentLink> link = AgentLink::Create([this, id](LinkEvent event) {
      event.link = id;
      Post(std::move(event));
    });
    links_[id] = {link, context->peer(), peer};
    // The event is queued under the same lock, so that no kRevoked can come first.
    Enqueue({.kind = LinkEvent::Kind::kOpened, .link = id, .peer = peer});
    mutex_.unlock();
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
    Enqueue(std::move(event));
  }

  void Enqueue(LinkEvent event) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    if (closing_) return;
    event.time = SteadyNow();
    events_.push_back(std::move(event));
    arrived_.WakeOne();
  }

  std::shared_ptr<AgentLink> Find(LinkId id) {
    const Lock lock(&mutex_);
    const auto found = links_.find(id);
    return found == links_.end() ? nullptr : found->second.stream;
  }

  ListenOptions options_;
  int sites_;
  grpc::ResourceQuota quota_;
  StatusHandler status_;
  Authenticator authenticator_;
  ConnectionWatch connections_;
  std::set<LinkId> deliveries_;
  // The bytes of the longest goodbye that is not tracked as a delivery.
  size_t longest_goodbye_ = 0;
  Mutex mutex_;
  Condition arrived_;
  std::deque<LinkEvent> events_ ABSL_GUARDED_BY(mutex_);
  std::map<LinkId, OpenLink> links_ ABSL_GUARDED_BY(mutex_);
  LinkId last_link_ ABSL_GUARDED_BY(mutex_) = 0;
  bool closing_ ABSL_GUARDED_BY(mutex_) = false;
  std::unique_ptr<grpc::Service> analysts_;
  std::unique_ptr<grpc::experimental::ExternalConnectionAcceptor> intake_;
  std::unique_ptr<grpc::Server> server_;
  Acceptor acceptor_;
  std::optional<Ticker> ticker_;
};

// No message of the protocol opens as a compressed one does. A damaged one is passed on, and does
// not parse.
void ReportMessage(Federation* federation, const LinkEvent& event, absl::Time now) {
  if (!IsGzipOrZlib(event.bytes)) return federation->OnMessage(event.link, event.bytes, now);
  const absl::StatusOr<std::string> plain = Inflate(event.bytes, federation->SizeLimit(event.link));
  if (absl::IsOutOfRange(plain.status()))
    return federation->OnOversizedMessage(event.link, std::nullopt);
  federation->OnMessage(event.link, plain.ok() ? *plain : event.bytes, now);
}

}  // namespace

void ReportTo(Federation* federation, LinkEvent event, absl::Time now) {
  using enum LinkEvent::Kind;
  if (event.kind == kOpened) {
    federation->OnLinkOpened(event.link, now, std::move(event.peer));
  } else if (event.kind == kMessage) {
    ReportMessage(federation, event, now);
  } else if (event.kind == kRevoked) {
    federation->OnRevoked(event.link);
  } else if (event.kind == kOversizedMessage) {
    federation->OnOversizedMessage(event.link, event.size);
  } else if (event.kind == kClosed) {
    federation->OnLinkClosed(event.link);
  }
}

absl::StatusOr<std::unique_ptr<Listener>> Listener::Start(const ListenOptions& options, int sites,
                                                          const StatusHandler& status) {
  auto listener = std::make_unique<GrpcListener>(options, sites, status);
  RETURN_IF_ERROR(listener->Listen());
  return listener;
}

}  // namespace flexaladin::server
