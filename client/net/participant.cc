#include "client/net/participant.h"

#include <algorithm>
#include <cmath>
#include <memory>
#include <optional>
#include <thread>
#include <utility>

#include "client/agent/site_errors.h"
#include "client/gate/gate.h"
#include "client/net/stream.h"
#include "common/job/job.h"
#include "common/masking/group.h"
#include "common/net/transport.h"
#include "common/net/weights.h"
#include "common/net/wire.h"
#include "common/util/clock.h"
#include "common/util/hash.h"
#include "common/util/log.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::client {
namespace {

// How long one attempt to connect lasts, and how long the coordinator has to reply to Hello.
constexpr absl::Duration kConnectTime = absl::Seconds(10);
constexpr absl::Duration kWelcomeTime = absl::Seconds(60);

// How a stream ended.
struct StreamEnd {
  // Whether `status` is the agent's verdict, or only the reason to try again.
  bool final = false;
  absl::Status status;
  v1::Result result;
};

// The weights that a run has trained become its solution.
v1::Result ResultOf(const v1::CoordinatorMessage& last) {
  v1::Result result = last.goodbye().result();
  if (result.has_training())
    EncodeVector(AsFloats(last.numbers()).cast<double>(), result.mutable_solution());
  return result;
}

StreamEnd OnGoodbye(const v1::CoordinatorMessage& last) {
  const v1::Goodbye& goodbye = last.goodbye();
  const std::string message = Abridged(goodbye.message(), 2000);
  switch (goodbye.reason()) {
    case v1::Goodbye::REASON_RUN_ENDED:
      Log(Severity::kInfo, message);
      for (const std::string& warning : goodbye.result().warnings())
        Log(Severity::kWarning, Abridged(warning, 2000));
      return {true, absl::OkStatus(), ResultOf(last)};
    case v1::Goodbye::REASON_TRY_AGAIN:
      return {false, absl::UnavailableError(message)};
    case v1::Goodbye::REASON_RUN_FAILED:
      return {true, absl::AbortedError(message)};
    default:
      return {true, absl::PermissionDeniedError("the coordinator refused this site: " + message)};
  }
}

StreamEnd OnBreak(const absl::Status& status) {
  if (absl::IsUnimplemented(status)) {
    return {true, Failed("the server is not a flexaladin coordinator of protocol version 1")};
  }
  return {false, AsBrokenLink(status)};
}

class Participant {
 public:
  Participant(Workload* workload, const Peers* peers, AgentOptions options, Endpoint server,
              bool share_details)
      : workload_(workload),
        peers_(peers),
        options_(std::move(options)),
        server_(std::move(server)),
        share_details_(share_details) {}

  absl::StatusOr<v1::Result> Run() {
    absl::Time give_up_at = SteadyNow() + options_.patience;
    absl::Duration timeout = absl::Milliseconds(500);
    bool said_so = false;
    while (true) {
      welcomed_ = false;
      const StreamEnd end = Attempt(std::min(timeout, give_up_at - SteadyNow()));
      if (end.status.ok()) return end.result;
      if (end.final) return end.status;
      if (welcomed_) give_up_at = SteadyNow() + options_.patience;
      if (SteadyNow() >= give_up_at) {
        return absl::UnavailableError(
            absl::StrCat("gave up on the coordinator at ", options_.server, " after ",
                         Brief(options_.patience), " (--patience): ", end.status.message()));
      }
      if (welcomed_ || !said_so) {
        Log(welcomed_ ? Severity::kWarning : Severity::kInfo,
            absl::StrCat(welcomed_ ? "lost" : "cannot reach", " the coordinator at ",
                         options_.server, " (", end.status.message(), "); trying for ",
                         Brief(options_.patience)));
      }
      said_so = true;
      timeout = kConnectTime;
      std::this_thread::sleep_for(std::chrono::milliseconds(100));
    }
  }

 private:
  StreamEnd Attempt(absl::Duration timeout) {
    absl::StatusOr<std::unique_ptr<Stream>> opened = Stream::Open(server_, timeout);
    if (!opened.ok()) return {absl::IsPermissionDenied(opened.status()), opened.status()};
    Stream& stream = **opened;
    stream.Send(Gate::Hello(options_.name, instance_));
    Gate gate(workload_, {peers_, share_details_});
    absl::Status refusal;
    while (const std::optional<v1::CoordinatorMessage> message =
               stream.Receive(welcomed_ ? absl::InfiniteDuration() : kWelcomeTime)) {
      if (message->has_goodbye()) {
        StreamEnd end = OnGoodbye(*message);
        if (end.final && !end.status.ok() && !refusal.ok()) end.status = refusal;
        return end;
      }
      if (message->has_welcome()) {
        welcomed_ = true;
        Log(Severity::kInfo,
            absl::StrCat("connected to ", options_.server, " as site ", Quoted(options_.name),
                         ", to serve the ", TaskTitle(TaskOf(message->welcome()))));
      }
      if (message->has_request()) Announce(*message);
      const std::optional<ClearedMessage> reply = gate.Respond(*message);
      if (!reply || IsLostOnPurpose(**reply, options_)) continue;
      stream.Send(*reply);
      if (!(*reply)->has_failure()) continue;
      if (CauseOf(gate.error()) == v1::Failure::CAUSE_UNSPECIFIED)
        return Fail(stream, gate.error());
      // The job may go on without this site, which a restarted coordinator must hear again.
      refusal = gate.error();
      Log(Severity::kWarning, "this site takes no part: " + FullMessage(refusal));
    }
    return OnBreak(stream.Close());
  }

  void Announce(const v1::CoordinatorMessage& message) {
    const v1::RoundRequest& request = message.request();
    if (!options_.on_round || request.round() == 0 ||
        std::exchange(round_, request.round()) == request.round())
      return;
    Vector estimate = View(request.consensus());
    if (const uint32_t vectors = request.training().vectors(); vectors > 0) {
      const Eigen::Map<const Eigen::VectorXf> all = AsFloats(message.numbers());
      estimate = all.head(all.size() / vectors).cast<double>();
    }
    options_.on_round({.round = static_cast<int>(request.round()),
                       .estimate = std::move(estimate),
                       .objective = request.has_objective() ? request.objective() : NAN,
                       .residual = request.has_residual() ? request.residual() : NAN});
  }

  static StreamEnd Fail(Stream& stream, const absl::Status& error) {
    // Closing at once could cancel the Failure; the goodbye shows that it arrived.
    std::optional<v1::CoordinatorMessage> message;
    do {
      message = stream.Receive(absl::Seconds(5));
    } while (message && !message->has_goodbye());
    return {true, error};
  }

  Workload* workload_;
  const Peers* peers_;
  AgentOptions options_;
  Endpoint server_;
  bool share_details_;
  uint64_t instance_ = UniqueNumber();
  // Whether the latest stream got as far as the Welcome.
  bool welcomed_ = false;
  // The round of the latest request.
  uint32_t round_ = 0;
};

Route RouteOf(const AgentOptions& options) {
  return {options.server, options.tls, options.insecure, options.proxy};
}

}  // namespace

absl::Status CheckAgentOptions(const AgentOptions& options) {
  if (const absl::Status name = CheckSiteName(options.name); !name.ok()) {
    return Invalid("--name: ", name.message());
  }
  if (!(options.loss >= 0 && options.loss < 1)) {
    return Invalid("--loss is ", options.loss, ", but must be at least 0 and below 1");
  }
  if (options.patience <= absl::ZeroDuration()) return Invalid("--patience must be above 0");
  RETURN_IF_ERROR(RouteOf(options).Check());
  RETURN_IF_ERROR(CheckPeerOptions(options));
  return CheckKeepalive(options.keepalive);
}

bool IsLostOnPurpose(const v1::AgentMessage& reply, const AgentOptions& options) {
  return reply.has_answer() &&
         Draw("loss", options.seed, options.name, reply.answer().id()) < options.loss;
}

absl::StatusOr<Endpoint> EndpointOf(const AgentOptions& options) {
  RETURN_IF_ERROR(CheckAgentOptions(options));
  ASSIGN_OR_RETURN(Endpoint server, RouteOf(options).Load());
  server.keepalive = options.keepalive;
  return server;
}

absl::StatusOr<v1::Result> Participate(Workload* workload, const Peers* peers,
                                       const AgentOptions& options, bool share_details) {
  ASSIGN_OR_RETURN(Endpoint server, EndpointOf(options));
  return Participant(workload, peers, options, std::move(server), share_details).Run();
}

}  // namespace flexaladin::client
