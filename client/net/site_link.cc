#include "client/net/site_link.h"

#include <optional>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "absl/time/clock.h"
#include "client/net/participant.h"
#include "client/net/stream.h"
#include "common/net/protocol.h"
#include "common/util/clock.h"
#include "common/util/hash.h"
#include "common/util/log.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::client {
namespace {

class SiteLink {
 public:
  SiteLink(StandingSite* site, AgentOptions options, Endpoint hub, SiteWaker* waker)
      : site_(site), waker_(waker), options_(std::move(options)), hub_(std::move(hub)) {}

  absl::Status Run() {
    constexpr absl::Duration kPause = absl::Milliseconds(100);
    constexpr absl::Duration kPauseAfterRefusal = absl::Seconds(5);
    absl::Duration timeout = absl::Milliseconds(500);
    std::string last_said;
    while (true) {
      seated_ = false;
      absl::StatusOr<std::unique_ptr<Stream>> stream = Stream::Open(hub_, timeout);
      const bool opened = stream.ok();
      absl::Status end = opened ? Serve(*std::move(stream)) : stream.status();
      // TLS that worked once may work again, as when the hub's certificate is renewed.
      if (!absl::IsUnavailable(end) && (opened || !ever_seated_)) return end;
      if (seated_ || last_said != end.message()) {
        last_said = std::string(end.message());
        Log(ever_seated_ ? Severity::kWarning : Severity::kInfo,
            absl::StrCat(seated_ ? "lost" : "cannot reach", " the hub at ", options_.server, " (",
                         last_said, "); trying again"));
      }
      timeout = absl::Seconds(10);
      // A rejection must stop a program also while the hub is away.
      site_->Disconnect();
      site_->Refresh();
      site_->Advance(SteadyNow());
      absl::SleepFor(absl::IsUnavailable(end) ? kPause : kPauseAfterRefusal);
    }
  }

 private:
  // Gives kUnavailable if another stream is worth trying.
  absl::Status Serve(const std::shared_ptr<Stream>& stream) {
    constexpr absl::Duration kTimeForAgenda = absl::Seconds(60);
    constexpr absl::Duration kTimeBetweenRefreshes = absl::Milliseconds(200);
    stream->Send(
        site_->Connect(instance_, [stream, options = options_](const ClearedMessage& reply) {
          Send(*stream, reply, options);
        }));
    // The site's threads may hold on to the stream.
    const absl::Cleanup close = [&] {
      waker_->Attach(nullptr);
      stream->Close().IgnoreError();
    };
    absl::Time refresh_at = absl::InfinitePast();
    while (true) {
      const absl::Duration wait = !seated_            ? kTimeForAgenda
                                  : site_->has_work() ? refresh_at - SteadyNow()
                                                      : absl::InfiniteDuration();
      std::optional<v1::CoordinatorMessage> message = stream->Receive(wait);
      if (!message && (!seated_ || stream->ended())) return Broken(stream->Close());
      if (SteadyNow() >= refresh_at) {
        site_->Refresh();
        refresh_at = SteadyNow() + kTimeBetweenRefreshes;
      }
      if (waker_->TakeProgramEvent()) site_->OnProgramEvent();
      if (message) RETURN_IF_ERROR(Deliver(*std::move(message), stream.get()));
      site_->Advance(SteadyNow());
    }
  }

  absl::Status Deliver(v1::CoordinatorMessage message, Stream* stream) {
    if (message.has_goodbye()) return Dismissed(message.goodbye());
    if (message.has_welcome() && !seated_) return NoHub();
    if (message.has_agenda() && !std::exchange(seated_, true)) {
      ever_seated_ = true;
      waker_->Attach(stream);
      Log(Severity::kInfo, absl::StrCat("connected to the hub at ", options_.server, " as site ",
                                        Quoted(options_.name)));
    }
    site_->OnMessage(std::move(message));
    return absl::OkStatus();
  }

  // Once a large answer has arrived, the hub makes a new request in its light. A short pause lets
  // that replace any request which came meanwhile, and whose answer would be stale.
  static void Send(Stream& stream, const ClearedMessage& reply, const AgentOptions& options) {
    if (IsLostOnPurpose(*reply, options)) return;
    const absl::Time begun = SteadyNow();
    stream.Send(reply);
    if (reply->has_answer() && reply->ByteSizeLong() > kLargeAnswerBytes)
      absl::SleepFor((SteadyNow() - begun) / 20);
  }

  absl::Status NoHub() const {
    return Failed(options_.server, " is not a hub; 'flexaladin client' joins a server for one job");
  }

  absl::Status Broken(const absl::Status& status) const {
    if (absl::IsUnimplemented(status) && !ever_seated_) return NoHub();
    return AsBrokenLink(status);
  }

  static absl::Status Dismissed(const v1::Goodbye& goodbye) {
    const std::string message = Abridged(goodbye.message(), kMaxFailureBytes);
    if (goodbye.reason() == v1::Goodbye::REASON_TRY_AGAIN) return absl::UnavailableError(message);
    return absl::PermissionDeniedError("the site was refused: " + message);
  }

  StandingSite* site_;
  SiteWaker* waker_;
  AgentOptions options_;
  Endpoint hub_;
  uint64_t instance_ = UniqueNumber();
  // Whether an agenda has come on the latest stream, and on any.
  bool seated_ = false;
  bool ever_seated_ = false;
};

}  // namespace

void SiteWaker::Wake() {
  const Lock lock(&mutex_);
  if (stream_ != nullptr) stream_->Wake();
}

void SiteWaker::Attach(Stream* stream) {
  const Lock lock(&mutex_);
  stream_ = stream;
}

absl::Status StayConnected(StandingSite* site, const AgentOptions& options, SiteWaker* waker) {
  ASSIGN_OR_RETURN(Endpoint hub, EndpointOf(options));
  SiteWaker unused;
  return SiteLink(site, options, std::move(hub), waker != nullptr ? waker : &unused).Run();
}

}  // namespace flexaladin::client
