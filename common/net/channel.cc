#include "common/net/channel.h"

#include <grpcpp/create_channel.h>
#include <grpcpp/security/credentials.h>

#include "common/net/protocol.h"
#include "common/net/transport.h"
#include "common/tls/diagnosis.h"

namespace flexaladin {
namespace {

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

}  // namespace

absl::StatusOr<std::shared_ptr<grpc::Channel>> ConnectTo(const Endpoint& endpoint,
                                                         absl::Duration timeout) {
  CaptureLibraryLogs();
  const std::optional<Credentials>& tls = endpoint.credentials;
  std::shared_ptr<grpc::Channel> channel =
      grpc::CreateCustomChannel("dns:///" + endpoint.address.ToString(),
                                tls ? grpc::SslCredentials({tls->ca, tls->key, tls->cert})
                                    : grpc::InsecureChannelCredentials(),
                                ClientArguments(endpoint.keepalive));
  const auto connects_within = [&](absl::Duration time) {
    return channel->WaitForConnected(std::chrono::system_clock::now() +
                                     absl::ToChronoNanoseconds(time));
  };
  if (connects_within(timeout)) return channel;
  const absl::Status cause = DiagnoseConnection(endpoint.address, tls);
  if (connects_within(absl::Milliseconds(10))) return channel;
  return cause;
}

}  // namespace flexaladin
