#include "server/server.h"

#include <algorithm>
#include <atomic>
#include <optional>
#include <utility>

#include "common/util/clock.h"
#include "common/util/log.h"
#include "common/util/mutex.h"
#include "common/util/parallel.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/federation/coordinator.h"
#include "server/net/listener.h"
#include "server/net/metrics.h"
#include "server/output/progress.h"
#include "server/storage/checkpoint_writer.h"
#include "server/storage/output_directory.h"
#include "server/storage/trace.h"

namespace flexaladin {
namespace {

absl::StatusOr<std::unique_ptr<Coordinator>> StartOrResume(const Job& job,
                                                           const ServerOptions& options,
                                                           const OutputDirectory& directory) {
  if (options.overwrite) RETURN_IF_ERROR(directory.Clear());
  ASSIGN_OR_RETURN(const std::optional<Snapshot> saved, directory.Recover(job, options.own_sites));
  if (!saved || (saved->header.complete() && !options.own_sites.empty())) {
    return Coordinator::Create(job, nullptr, SteadyNow());
  }
  absl::StatusOr<std::unique_ptr<Coordinator>> resumed =
      Coordinator::Create(job, &*saved, SteadyNow());
  if (!resumed.ok()) {
    return Failed("cannot resume from the checkpoint in ", Quoted(options.out), ": ",
                  resumed.status().message());
  }
  Log(Severity::kInfo,
      absl::StrCat("resuming after round ", saved->header.rounds(), " from the checkpoint in ",
                   Quoted(options.out), saved->header.complete() ? ", whose run is complete" : "",
                   " (--overwrite starts afresh)"));
  return resumed;
}

class RealServer final : public Server {
 public:
  absl::Status Open(const Job& job, const ServerOptions& options) {
    // Status calls wait until there is something to say.
    const Lock lock(&mutex_);
    address_ = options.address;
    amend_ = options.amend;
    patience_ = job.patience;
    says_goodbye_ = options.own_sites.empty();
    ASSIGN_OR_RETURN(const std::optional<Credentials> credentials, LoadCredentials(options.tls));
    status_callers_ = job.allow_sites;
    if (credentials && !status_callers_.empty()) status_callers_.push_back(credentials->name);
    // The ports come first, so that a second server leaves the directory as it is.
    ASSIGN_OR_RETURN(
        listener_,
        Listener::Start({address_, options.keepalive, job.agents, credentials, options.revocations,
                         [this](const Certified& caller) { return StatusFor(caller); }}));
    address_.port = listener_->port();
    if (options.metrics) {
      ASSIGN_OR_RETURN(metrics_,
                       MetricsServer::Start(*options.metrics, [this] { return CurrentStatus(); }));
    }
    ASSIGN_OR_RETURN(OutputDirectory directory, OutputDirectory::Open(options.out));
    directory_ = std::make_unique<OutputDirectory>(std::move(directory));
    ASSIGN_OR_RETURN(coordinator_, StartOrResume(job, options, *directory_));
    trace_ = std::make_unique<Trace>(directory_->TracePath(), coordinator_->rounds());
    checkpoints_ = std::make_unique<CheckpointWriter>(directory_.get());
    return absl::OkStatus();
  }

  Address address() const override { return address_; }

  Conclusion Run() override {
    while (true) {
      std::optional<LinkEvent> event = listener_->Next(NextWake());
      const Lock lock(&mutex_);
      Handle(std::move(event));
      Effects effects = coordinator_->TakeEffects();
      Show(effects);
      for (const RoundSummary& round : effects.rounds) trace_->Add(round);
      if (const auto& outcome = coordinator_->outcome()) {
        // Saved first: agents that have heard goodbye would not rejoin after a crash.
        Conclusion conclusion = Save(*outcome);
        if (!says_goodbye_) return conclusion;
        listener_->SendAll(std::move(effects.messages));
        DismissStragglers();
        return conclusion;
      }
      if (effects.progressed) {
        if (std::optional<Snapshot> snapshot = coordinator_->TakeSnapshot()) {
          checkpoints_->Offer(*std::move(snapshot));
        }
      }
      listener_->SendAll(std::move(effects.messages));
    }
  }

  void Interrupt() override {
    interrupted_ = true;
    listener_->Wake();
  }

  void LosePatience() override {
    out_of_patience_ = true;
    listener_->Wake();
  }

 private:
  absl::Time NextWake() {
    const Lock lock(&mutex_);
    return coordinator_->NextWake();
  }

  v1::RunStatus CurrentStatus() {
    const Lock lock(&mutex_);
    return coordinator_ ? coordinator_->Describe() : v1::RunStatus();
  }

  absl::StatusOr<v1::RunStatus> StatusFor(const Certified& caller) {
    if (caller && !status_callers_.empty() &&
        std::ranges::find_first_of(caller->names, status_callers_) == caller->names.end()) {
      return absl::PermissionDeniedError(
          "the coordinator's --allow-sites does not list this certificate's name");
    }
    return CurrentStatus();
  }

  void Handle(std::optional<LinkEvent> event) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    if (interrupted_) coordinator_->Interrupt(absl::CancelledError("interrupted"));
    if (out_of_patience_) coordinator_->LosePatience();
    Feed(coordinator_.get(), std::move(event), &now_);
  }

  // Links that opened while the outcome was being saved get their goodbye too, once they say Hello.
  // A large result has until --patience is spent to reach the sites.
  void DismissStragglers() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    constexpr absl::Duration kTimeForHello = absl::Seconds(1);
    const absl::Time begun = SteadyNow();
    if (listener_->delivering()) {
      Log(Severity::kInfo, absl::StrCat("sending the result to the sites, for up to ",
                                        Brief(patience_), " (--patience)"));
    }
    while (true) {
      const bool delivering = listener_->delivering() && !interrupted_;
      const absl::Time until = begun + (delivering ? patience_ : kTimeForHello);
      std::optional<LinkEvent> event = listener_->Next(
          delivering || coordinator_->federation().has_links() ? until : absl::InfinitePast());
      if (!event || event->time > until) return;
      Handle(std::move(event));
      Effects effects = coordinator_->TakeEffects();
      Show(effects);
      listener_->SendAll(std::move(effects.messages));
    }
  }

  Conclusion Save(absl::StatusOr<v1::Result> outcome) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    checkpoints_->Stop();
    if (outcome.ok() && amend_) amend_(&*outcome);
    const bool repeated = outcome.ok() && outcome->repeated();
    if (repeated) {
      outcome->add_warnings(absl::StrCat(
          "this is not a new fit: it repeats the earlier result of ", directory_->CheckpointTime(),
          ", and the sites' data may have changed since; --overwrite fits it afresh"));
    }
    const absl::Status status = outcome.status();
    std::optional<Snapshot> snapshot = coordinator_->TakeSnapshot();
    const absl::Status weights = outcome.ok() && outcome->has_training()
                                     ? directory_->SaveWeights(snapshot.value())
                                     : absl::OkStatus();
    // A repeat leaves the checkpoint, whose time is that of the fit.
    const bool renews_checkpoint = snapshot && !repeated;
    // The data cannot determine this model: resuming would fail again, and block the mended job.
    const bool hopeless = absl::IsFailedPrecondition(status);
    Conclusion conclusion;
    absl::Status saved;
    // Either alone is enough after a crash, so one is made while the other waits for the disk.
    ParallelFor(renews_checkpoint ? 2 : 1, [&](int64_t part) {
      if (part == 0) {
        conclusion = directory_->Publish(std::move(outcome), trace_->history());
      } else {
        saved = hopeless ? directory_->RemoveCheckpoints() : directory_->SaveCheckpoint(*snapshot);
      }
    });
    if (!weights.ok()) conclusion.path = weights;
    if (!renews_checkpoint) return conclusion;
    if (!saved.ok()) {
      Log(Severity::kWarning, saved.message());
    } else if (absl::IsCancelled(status)) {
      Log(Severity::kInfo, absl::StrCat("saved after round ", snapshot->header.rounds(),
                                        "; the same command resumes the run"));
    }
    return conclusion;
  }

  Address address_;
  absl::Duration patience_;
  bool says_goodbye_ = true;
  std::function<void(v1::Result*)> amend_;
  // If not empty, a status call under TLS needs a certificate for one of these.
  std::vector<std::string> status_callers_;
  std::unique_ptr<OutputDirectory> directory_;
  // Status calls and metrics read the coordinator from other threads.
  Mutex mutex_;
  std::unique_ptr<Coordinator> coordinator_ ABSL_GUARDED_BY(mutex_);
  std::unique_ptr<Trace> trace_;
  std::unique_ptr<CheckpointWriter> checkpoints_;
  absl::Time now_ = SteadyNow();
  std::atomic<bool> interrupted_ = false;
  std::atomic<bool> out_of_patience_ = false;
  // Last, so that their threads end first.
  std::unique_ptr<Listener> listener_;
  std::unique_ptr<MetricsServer> metrics_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Server>> Server::Start(const Job& job,
                                                      const ServerOptions& options) {
  RETURN_IF_ERROR(CheckJob(job));
  auto server = std::make_unique<RealServer>();
  RETURN_IF_ERROR(server->Open(job, options));
  return server;
}

}  // namespace flexaladin
