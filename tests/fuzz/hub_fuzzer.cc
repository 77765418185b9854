// A standing hub, its sites and its analysts, all of which get spoilt, repeated and arbitrary
// messages, and restart at any moment. Afterwards an honest job must still converge.

#include <array>
#include <deque>

#include "client/site/approvals.h"
#include "client/site/standing_site.h"
#include "common/util/log.h"
#include "common/util/sha256.h"
#include "server/hub/analyst_dispatcher.h"
#include "server/output/job_text.h"
#include "simulator/simulated_programs.h"
#include "tests/fuzz/federation.h"
#include "tests/support/problems.h"
#include "tests/support/standing.h"

namespace flexaladin::test {
namespace {

constexpr char kRows[] = "y,x,z\n0,1,a\n1,3,b\n0,2,b\n1,1,a\n1,5,a\n0,4,b\n0,0,a\n1,2,b\n";

class CheckedCall final : public AnalystCall {
 public:
  CheckedCall(Method kind, std::string bytes) {
    method = kind;
    request = std::move(bytes);
  }

  void Reply(const google::protobuf::MessageLite& reply) override {
    const std::unique_ptr<google::protobuf::MessageLite> copy(reply.New());
    Require(copy->ParseFromString(reply.SerializeAsString()), "a reply to an analyst parses");
  }
  void Refuse(const absl::Status& error) override {
    Require(!error.message().empty(), "a refusal has a reason");
  }
};

JobOptions JobOrWorkload(uint8_t choice) {
  if (choice < 160) return FuzzJob(choice);
  return {.model = "custom",
          .workload = "fit",
          .params = {{"key", "value"}},
          .start_from = choice % 4 == 0 ? "1" : "",
          .batch_size = choice % 3 == 0 ? 1 : 0,
          .rounds = choice % 3 == 0 ? 2 : 0};
}

std::unique_ptr<Objective> AnyObjective(const ParamMap& /*params*/) {
  return std::make_unique<Quadratic>(Curvature::Scalar(2, 1), Vector::Ones(2));
}

class FuzzedHub {
 public:
  FuzzedHub() {
    for (Peer& peer : peers_) peer.fixture.options.programs = &programs_;
    programs_.faults = {.crashes = 0.05, .hangs = 0.02, .delays = 0.2};
    RestartHub();
  }

  void Play(FuzzInput& input) {
    while (!input.empty()) {
      const size_t action = input.Byte();
      Peer& peer = peers_[action % 2];
      FuzzInput* const spoiler = action / 2 % 2 == 0 ? &input : nullptr;
      switch (action / 4 % 12) {
        case 0:
          spoiler != nullptr ? Reconnect(peer) : RestartHub();
          break;
        case 1:
          now_ += absl::Milliseconds(100 * input.Byte());
          break;
        case 2:
          hub_->federation().OnMessage(
              peer.link, spoiler != nullptr ? input.Bytes(input.Byte() % 64) : peer.last_sent,
              now_);
          break;
        case 3:
          Submit(JobOrWorkload(input.Byte()), spoiler);
          break;
        case 4:
          CallAboutJob(input, spoiler);
          break;
        case 5:
          Rule(&peer.fixture.store, RulingFor(input.Byte() % 4, spoiler == nullptr)).IgnoreError();
          peer.site->Refresh();
          break;
        case 6:
          Deliver(peer, spoiler);
          break;
        case 7:
          Send(peer, spoiler);
          break;
        default:
          Exchange();
      }
      Settle();
    }
  }

  void RequireRecovery() {
    RestartHub();
    for (const uint32_t job : std::set(hub_->queue().open()))
      Require(hub_->Cancel({}, job).ok(), "an open job can be cancelled");
    const v1::JobList list = hub_->List({});
    for (const v1::JobStatus& job : list.jobs())
      Require(!FormatJob(job).empty(), "a job can be shown");
    v1::SubmitRequest request;
    // A repeat could be of a fit that spoilt answers went into.
    request.set_refit(true);
    *request.mutable_study() = StudyOf({{.model = "linear", .formula = "y ~ x"}});
    request.mutable_study()->set_title("recovery");
    const uint32_t id = hub_->Submit({}, request).value().id();
    for (int step = 0; step < 100 && hub_->queue().open().contains(id); ++step) {
      Exchange();
      for (Peer& peer : peers_) {
        if (!peer.fixture.options.approve_all)
          Rule(&peer.fixture.store, RulingFor(id, true)).IgnoreError();
        peer.site->Refresh();
      }
    }
    const absl::StatusOr<v1::AnalysisOutput> output = hub_->queue().Output(id, 0);
    Require(output.ok() && output->result().status() == "converged", "an honest job converges");
    Require(std::abs(output->result().coefficients(1).estimate() - 2 / 19.5) < 1e-9,
            "its slope is the pooled one");
  }

  void RequireAuditedAll() {
    for (Peer& peer : peers_) {
      const std::string log = peer.fixture.store.Read(kAuditFile)->value_or("");
      for (const std::string& hash : peer.hashes)
        Require(absl::StrContains(log, hash), "all that was made from data is in the audit log");
    }
  }

 private:
  struct Peer {
    SiteFixture fixture;
    std::optional<StandingSite> site;
    LinkId link = 0;
    std::deque<std::string> unsent;
    std::deque<std::string> undelivered;
    std::string last_sent;
    std::vector<std::string> hashes;
  };

  void RestartHub() {
    dispatcher_.reset();
    StandingHub::Options options{.calendar = absl::UnixEpoch};
    options.roles.sites = {"north", "south"};
    auto made = StandingHub::Create(options, &store_);
    Require(made.ok(), "the hub's state opens");
    hub_ = *std::move(made);
    dispatcher_.emplace(hub_.get());
    for (Peer& peer : peers_) Reconnect(peer);
  }

  void Reconnect(Peer& peer) {
    hub_->federation().OnLinkClosed(peer.link);
    peer.link = ++last_link_;
    peer.undelivered.clear();
    peer.unsent = {peer.site.emplace(peer.fixture.options)
                       .Connect(peer.link, std::bind_front(Queue, &peer))
                       ->SerializeAsString()};
    hub_->federation().OnLinkOpened(peer.link, now_);
  }

  void Submit(const JobOptions& job, FuzzInput* spoiler) {
    v1::SubmitRequest request;
    *request.mutable_study() = StudyOf({job});
    Call(AnalystCall::Method::kSubmit, request.SerializeAsString(), spoiler);
  }

  void CallAboutJob(FuzzInput& input, FuzzInput* spoiler) {
    v1::JobRequest request;
    request.set_job(input.Byte() % 4);
    request.set_analysis(input.Byte() % 3);
    if (const auto status = hub_->StatusOf({}, request.job()); status.ok())
      request.set_seen(status->revision());
    Call(static_cast<AnalystCall::Method>(input.Byte() % 8), request.SerializeAsString(), spoiler);
  }

  void Call(AnalystCall::Method method, std::string bytes, FuzzInput* spoiler) {
    if (spoiler != nullptr) spoiler->Spoil(&bytes);
    dispatcher_->Take(std::make_unique<CheckedCall>(method, std::move(bytes)), now_);
  }

  static void Queue(Peer* peer, const ClearedMessage& reply) {
    peer->unsent.push_back(reply->SerializeAsString());
    if (!reply->has_decisions() && !reply->has_probe_reply())
      peer->hashes.push_back(Sha256(peer->unsent.back()));
  }

  // From the site to the hub.
  void Send(Peer& peer, FuzzInput* spoiler) {
    if (peer.unsent.empty()) return;
    peer.last_sent = std::move(peer.unsent.front());
    peer.unsent.pop_front();
    if (spoiler != nullptr) spoiler->Spoil(&peer.last_sent);
    hub_->federation().OnMessage(peer.link, peer.last_sent, now_);
  }

  // From the hub to the site.
  void Deliver(Peer& peer, FuzzInput* spoiler) const {
    if (peer.undelivered.empty()) return;
    std::string bytes = std::move(peer.undelivered.front());
    peer.undelivered.pop_front();
    if (spoiler != nullptr) spoiler->Spoil(&bytes);
    v1::CoordinatorMessage message;
    if (message.ParseFromString(bytes)) peer.site->OnMessage(message);
    peer.site->Advance(now_);
  }

  void Exchange() {
    for (Peer& peer : peers_) {
      while (!peer.undelivered.empty()) Deliver(peer, nullptr);
      while (!peer.unsent.empty()) Send(peer, nullptr);
    }
    Settle();
  }

  void Settle() {
    for (Peer& peer : peers_) {
      peer.site->OnProgramEvent();
      peer.site->Advance(now_);
    }
    for (int wakes = 0; hub_->NextWake() <= now_; ++wakes) {
      Require(wakes < 1000, "the hub comes to rest");
      hub_->OnTime(now_);
    }
    dispatcher_->Advance(now_);
    for (const Effects::Outgoing& outgoing : hub_->TakeEffects().messages) {
      const std::string bytes = outgoing.message.SerializeAsString();
      Require(v1::CoordinatorMessage().ParseFromString(bytes), "the hub's messages parse");
      for (Peer& peer : peers_) {
        if (peer.link == outgoing.link) peer.undelivered.push_back(bytes);
      }
    }
  }

  absl::Time now_ = absl::UnixEpoch();
  LinkId last_link_ = 0;
  FillableStore store_;
  SimulatedPrograms programs_{"fit", AnyObjective};
  // The staff of the second site approve by hand.
  std::array<Peer, 2> peers_ = {Peer{{"north", kRows, true}}, Peer{{"south", kRows, false}}};
  std::unique_ptr<StandingHub> hub_;
  std::optional<AnalystDispatcher> dispatcher_;
};

}  // namespace
}  // namespace flexaladin::test

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  const google::protobuf::LogSilencer silence;
  flexaladin::SetLogLevel(flexaladin::Severity::kOff);
  flexaladin::test::FuzzInput input(data, size);
  flexaladin::test::FuzzedHub hub;
  hub.Play(input);
  hub.RequireRecovery();
  hub.RequireAuditedAll();
  return 0;
}
