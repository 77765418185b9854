#include "common/net/channel.h"

#include <grpcpp/create_channel.h>
#include <grpcpp/security/credentials.h>

#include "absl/strings/str_cat.h"
#include "common/net/echo.h"
#include "common/net/protocol.h"
#include "common/net/stall_limit.h"
#include "common/net/transport.h"
#include "common/tls/diagnosis.h"
#include "common/util/parallel.h"

namespace flexaladin {
namespace {

grpc::ChannelArguments ClientArguments(const Endpoint& server) {
  grpc::ChannelArguments arguments;
  for (const auto& [name, value] : LinkArguments(server.keepalive, server.keepalive / 2))
    arguments.SetInt(name, value);
  AllowLongStalls(server.keepalive, &arguments);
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
  if (!server.proxy) return arguments;
  // What gRPC sets for GRPC_ARG_HTTP_PROXY. That one would yield to no_proxy, and fail on an @ in
  // the password. The authority is the name that the server's certificate must have.
  arguments.SetString(GRPC_ARG_DEFAULT_AUTHORITY, server.address.ToString());
  arguments.SetString("grpc.http_connect_server", server.address.ToString());
  if (!server.proxy->authorization.empty()) {
    arguments.SetString("grpc.http_connect_headers",
                        "Proxy-Authorization:" + server.proxy->authorization);
  }
  return arguments;
}

struct BeatingChannel {
  BeatingChannel(std::shared_ptr<grpc::Channel> connected, const Endpoint& server)
      : channel(std::move(connected)),
        ticker(server.keepalive / 2, [this, credentials = server.credentials] {
          beat.emplace(channel);
          if (credentials) credentials->WarnOfExpiry();
        }) {}

  std::shared_ptr<grpc::Channel> channel;
  std::optional<Echo> beat;
  Ticker ticker;
};

}  // namespace

absl::StatusOr<std::shared_ptr<grpc::Channel>> ConnectTo(const Endpoint& endpoint,
                                                         absl::Duration timeout) {
  CaptureLibraryLogs();
  const std::optional<Credentials>& tls = endpoint.credentials;
  const std::shared_ptr<grpc::Channel> channel = grpc::CreateCustomChannel(
      "dns:///" + (endpoint.proxy ? endpoint.proxy->address : endpoint.address).ToString(),
      tls ? grpc::SslCredentials({tls->ca, tls->key, tls->cert})
          : grpc::InsecureChannelCredentials(),
      ClientArguments(endpoint));
  const auto connects_within = [&](absl::Duration time) {
    return channel->WaitForConnected(std::chrono::system_clock::now() +
                                     absl::ToChronoNanoseconds(time));
  };
  if (!connects_within(timeout)) {
    const absl::Status cause = DiagnoseConnection(endpoint);
    const bool may_need_proxy = absl::IsUnavailable(cause) && !endpoint.proxy;
    if (!connects_within(absl::Milliseconds(10))) {
      return absl::Status(cause.code(),
                          absl::StrCat(cause.message(), may_need_proxy ? UnusedProxyHint() : ""));
    }
  }
  return std::shared_ptr<grpc::Channel>(std::make_shared<BeatingChannel>(channel, endpoint),
                                        channel.get());
}

}  // namespace flexaladin
