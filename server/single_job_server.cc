#include "server/single_job_server.h"

#include <optional>
#include <utility>

#include "common/util/clock.h"
#include "common/util/log.h"
#include "common/util/parallel.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::server {

absl::StatusOr<std::unique_ptr<SingleJobServer>> SingleJobServer::Start(const JobOptions& job,
                                                                        const ListenOptions& listen,
                                                                        OutputOptions output) {
  RETURN_IF_ERROR(CheckJob(job));
  auto made = std::make_unique<SingleJobServer>();
  made->output_ = std::move(output);
  made->patience_ = job.patience;
  const auto make_hub = [&] {
    return made->StartOrResume(job, listen.credentials ? listen.credentials->name : "");
  };
  ASSIGN_OR_RETURN(made->server_, HubServer::Start(listen, job.agents, make_hub));
  return made;
}

absl::StatusOr<Hub*> SingleJobServer::StartOrResume(const JobOptions& job,
                                                    const std::string& operator_name) {
  ASSIGN_OR_RETURN(OutputDirectory directory, OutputDirectory::Open(output_.out));
  directory_ = std::make_unique<OutputDirectory>(std::move(directory));
  if (output_.overwrite) RETURN_IF_ERROR(directory_->Clear());
  ASSIGN_OR_RETURN(std::optional<Snapshot> saved, directory_->Recover(job, output_.own_sites));
  if (saved && saved->header.complete() && !output_.own_sites.empty()) saved.reset();
  auto hub = SingleJobHub::Create(job, saved ? &*saved : nullptr, SteadyNow(), operator_name);
  const std::string from = absl::StrCat("from the checkpoint in ", Quoted(output_.out));
  if (saved && !hub.ok()) return Failed("cannot resume ", from, ": ", hub.status().message());
  ASSIGN_OR_RETURN(hub_, std::move(hub));
  if (saved) {
    Log(Severity::kInfo, absl::StrCat("resuming after round ", saved->header.rounds(), " ", from,
                                      saved->header.complete() ? ", whose run is complete" : "",
                                      " (--overwrite starts afresh)"));
  }
  trace_ = std::make_unique<Trace>(directory_->TracePath(), hub_->rounds());
  checkpoints_ = std::make_unique<CheckpointWriter>(directory_.get());
  return hub_.get();
}

SavedOutcome SingleJobServer::Run() {
  SavedOutcome saved_outcome;
  server_->Run([&](Effects* effects) {
    for (const RoundSummary& round : effects->rounds) trace_->Add(round);
    if (const auto& outcome = hub_->outcome()) {
      // Saved first: agents that have heard goodbye would not rejoin after a crash.
      saved_outcome = Save(*outcome);
      if (!output_.own_sites.empty()) effects->messages.clear();
      return true;
    }
    if (std::optional<Snapshot> snapshot =
            effects->progressed ? hub_->TakeSnapshot() : std::nullopt)
      checkpoints_->Offer(*std::move(snapshot));
    return false;
  });
  if (output_.own_sites.empty()) server_->FinishGoodbyes(patience_);
  return saved_outcome;
}

SavedOutcome SingleJobServer::Save(absl::StatusOr<v1::Result> outcome) {
  checkpoints_->Stop();
  if (outcome.ok() && output_.amend) output_.amend(&*outcome);
  const bool repeated = outcome.ok() && outcome->repeated();
  if (repeated) {
    outcome->add_warnings(absl::StrCat(
        "this is not a new fit: it repeats the earlier result of ", directory_->CheckpointTime(),
        ", and the sites' data may have changed since; --overwrite fits it afresh"));
  }
  const absl::Status status = outcome.status();
  std::optional<Snapshot> snapshot = hub_->TakeSnapshot();
  const absl::Status weights = outcome.ok() && outcome->has_training()
                                   ? directory_->SaveWeights(snapshot.value())
                                   : absl::OkStatus();
  // A repeat leaves the checkpoint, whose time is that of the fit.
  const bool renews_checkpoint = snapshot && !repeated;
  // The data cannot determine this model: resuming would fail again, and block the mended job.
  const bool hopeless = absl::IsFailedPrecondition(status);
  SavedOutcome saved_outcome;
  absl::Status saved;
  // The result or the checkpoint alone is enough after a crash, so one is made while the other
  // waits for the disk.
  ParallelFor(renews_checkpoint ? 2 : 1, [&](int64_t part) {
    if (part == 0) {
      saved_outcome = directory_->Publish(std::move(outcome), trace_->history());
    } else {
      saved = hopeless ? directory_->RemoveCheckpoints() : directory_->SaveCheckpoint(*snapshot);
    }
  });
  if (!weights.ok()) saved_outcome.path = weights;
  if (!renews_checkpoint) return saved_outcome;
  if (!saved.ok()) {
    Log(Severity::kWarning, saved.message());
  } else if (absl::IsCancelled(status)) {
    Log(Severity::kInfo, absl::StrCat("saved after round ", snapshot->header.rounds(),
                                      "; the same command resumes the run"));
  }
  return saved_outcome;
}

}  // namespace flexaladin::server
