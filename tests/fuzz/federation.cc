#include "tests/fuzz/federation.h"

#include <cmath>
#include <utility>

#include "common/job/result_json.h"
#include "common/net/wire.h"
#include "server/output/terminal.h"
#include "server/storage/checkpoint_format.h"
#include "tests/support/problems.h"

namespace flexaladin::test {
namespace {

// The last peer claims the first one's name, with other data.
const SimulatedSite& SiteOf(const JobOptions& job, size_t index) {
  static const auto* const tables = new Regression("logistic", 4, 12, 1);
  static const auto* const objectives =
      new std::array{Quadratic(Curvature::Scalar(2, 1), Vector{{1, 2}}),
                     Quadratic(Curvature::Diagonal(Vector{{3, 0}}), Vector{{0, 1}}),
                     Quadratic(Curvature::Dense(Matrix{{1, 1}, {1, 1}}), Vector{{-1, 4}}),
                     Quadratic(Curvature::Scalar(3, 1), Vector{{1, 2, 3}})};
  static const Sites* const custom = [] {
    auto* sites = new Sites;
    for (const Quadratic& objective : *objectives) sites->Add("", MakeCustomWorkload(&objective));
    return sites;
  }();
  return (job.model == "custom" ? *custom : tables->sites).list[index];
}

}  // namespace

JobOptions FuzzJob(size_t choice) {
  constexpr std::array kModels = {"linear", "logistic", "poisson", "custom"};
  JobOptions job{.model = kModels[choice % 4],
                 .agents = 3,
                 .min_agents = (choice & 4) != 0 ? 1 : 0,
                 .deadline = absl::Seconds(4),
                 .keep_late_answers = (choice & 8) != 0,
                 .patience = absl::Seconds(40),
                 .max_rounds = 30};
  if (job.model != "custom") job.formula = "y ~ .";
  job.secure_aggregation = choice % 5 == 0;
  // These train.
  if (job.model == "custom" && (choice & 16) != 0 && !job.secure_aggregation) {
    job.batch_size = job.epochs = 1;
    job.rounds = 4;
  }
  // Spoilt answers then reach the statistics.
  if (job.model != "custom" && (choice & 16) != 0) {
    job.errors = "robust";
    job.term_tests = job.allow_refusals = true;
    job.per_site = !job.secure_aggregation;
    if (job.per_site) job.validate = "sites";
  } else if (job.model == "linear" && (choice & 32) != 0) {
    job.model = "describe";
    job.formula = "~ .";
  }
  return job;
}

FuzzedFederation::FuzzedFederation(JobOptions job, std::unique_ptr<SingleJobHub> coordinator)
    : job_(std::move(job)), coordinator_(std::move(coordinator)) {
  for (size_t index = 0; index < 3; ++index) Connect(index);
}

void FuzzedFederation::Play(FuzzInput& input) {
  while (!input.empty() && !coordinator_->outcome()) {
    const size_t action = input.Byte();
    Peer& peer = peers_[action % 4];
    switch (action / 4 % 12) {
      case 0:
        Connect(action % 4);
        break;
      case 1:
        coordinator_->federation().OnLinkClosed(peer.link);
        break;
      case 2:
        now_ += absl::Milliseconds(50 * input.Byte());
        break;
      case 3:
        coordinator_->federation().OnMessage(peer.link, input.Bytes(input.Byte() % 64), now_);
        break;
      case 4:
        coordinator_->federation().OnMessage(peer.link, peer.last_sent, now_);
        break;
      case 5:
        Behave(1);
        break;
      default:
        Send(peer, action / 4 % 2 == 0 ? &input : nullptr);
    }
    Settle();
  }
  CheckState();
}

void FuzzedFederation::Behave(int exchanges) {
  for (int k = 0; k < exchanges; ++k) {
    for (Peer& peer : peers_) Send(peer, nullptr);
    Settle();
  }
}

std::string FuzzedFederation::Checkpoint() const {
  std::string bytes;
  if (const std::optional<Snapshot> snapshot = coordinator_->TakeSnapshot()) {
    EncodeCheckpoint(*snapshot, [&](absl::string_view piece) {
      absl::StrAppend(&bytes, piece);
      return absl::OkStatus();
    }).IgnoreError();
  }
  return bytes;
}

void FuzzedFederation::Connect(size_t index) {
  Peer& peer = peers_[index];
  peer.link = ++last_link_;
  static const auto* const groups =
      new LocalGroups(LocalGroups::Make({"s0", "s1", "s2"}, 3).value());
  const std::string name = absl::StrCat("s", index % 3);
  peer.gate.emplace(SiteOf(job_, index).workload, Gate::Options{groups->Of(name)});
  peer.unsent = {Gate::Hello(name, index + 1)->SerializeAsString()};
  coordinator_->federation().OnLinkOpened(peer.link, now_);
}

void FuzzedFederation::Send(Peer& peer, FuzzInput* spoiler) {
  if (peer.unsent.empty()) return;
  peer.last_sent = std::move(peer.unsent.front());
  peer.unsent.pop_front();
  if (spoiler != nullptr) spoiler->Spoil(&peer.last_sent);
  coordinator_->federation().OnMessage(peer.link, peer.last_sent, now_);
}

void FuzzedFederation::Settle() {
  for (int wakes = 0; coordinator_->NextWake() <= now_; ++wakes) {
    Require(wakes < 1000, "the coordinator comes to rest");
    coordinator_->OnTime(now_);
  }
  Effects effects = coordinator_->TakeEffects();
  for (const RoundSummary& round : effects.rounds) Require(!FormatRound(round).empty(), "a line");
  for (auto& [link, message, numbers] : effects.messages) {
    for (const Weights& each : numbers) *message.mutable_numbers() += *each;
    Require(v1::CoordinatorMessage().ParseFromString(message.SerializeAsString()),
            "the coordinator's messages parse");
    for (Peer& peer : peers_) {
      if (peer.link != link) continue;
      if (const std::optional<ClearedMessage> reply = peer.gate->Respond(message))
        peer.unsent.push_back((*reply)->SerializeAsString());
    }
  }
}

void FuzzedFederation::CheckState() const {
  if (const std::string bytes = Checkpoint(); !bytes.empty()) {
    const absl::StatusOr<Snapshot> saved = DecodeCheckpoint(bytes);
    Require(saved.ok(), "its own checkpoint decodes");
    const auto resumed = SingleJobHub::Create(job_, &*saved, now_);
    Require(resumed.ok(), resumed.status().ToString().c_str());
  }
  const auto& outcome = coordinator_->outcome();
  if (!outcome || !outcome->ok()) return;
  Require(Estimates(**outcome).allFinite(), "the estimate is finite");
  Require(ResultFromJson(ToJson(**outcome).value()).ok(), "the result can be read back");
  Require(!FormatResult(**outcome).empty(), "the result can be shown");
}

}  // namespace flexaladin::test
