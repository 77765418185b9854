#include "server/hub/single_job_hub.h"

#include <algorithm>
#include <utility>

#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::server {

absl::StatusOr<std::unique_ptr<SingleJobHub>> SingleJobHub::Create(
    const JobOptions& job, const Snapshot* saved, absl::Time now,
    const std::string& operator_name) {
  std::unique_ptr<SingleJobHub> made(new SingleJobHub(job));
  made->status_callers_ = job.allow_sites;
  if (!job.allow_sites.empty()) made->status_callers_.push_back(operator_name);
  const auto expel = [federation = &made->federation_](const std::string& name,
                                                       const std::string& why) {
    federation->RefuseSite(name, why);
  };
  ASSIGN_OR_RETURN(made->run_, StartRun(job, saved, expel, &made->effects_, now));
  return made;
}

absl::Status SingleJobHub::Admit(const v1::Hello& hello, const OptionalPeer& /*peer*/) {
  if (hello.standing())
    return Failed("this is a server for one job, not a hub; join it with 'flexaladin client'");
  return run_->OfferSeat(hello.name());
}

void SingleJobHub::OnSiteMessage(const std::string& name, v1::AgentMessage message,
                                 absl::Time now) {
  run_->OnMessage(name, std::move(message), now);
  DismissIfEnded();
}

void SingleJobHub::OnBadMessage(const std::string& name, const std::string& why, bool fatal) {
  run_->OnBadMessage(name, why, fatal);
  DismissIfEnded();
}

void SingleJobHub::OnTime(absl::Time now) {
  federation_.OnTime(now);
  run_->OnTime(now);
  DismissIfEnded();
}

absl::Time SingleJobHub::NextWake() const {
  return outcome() ? absl::InfiniteFuture() : std::min(run_->NextWake(), federation_.NextWake());
}

Effects SingleJobHub::TakeEffects() {
  for (Effects::Outgoing& outgoing : effects_.messages) {
    if (outgoing.message.goodbye().result().has_training()) outgoing.numbers = final_weights_;
  }
  return Hub::TakeEffects();
}

Hub::AccessCheck SingleJobHub::StatusAccess() const {
  return [names = status_callers_](const PeerIdentity& caller) {
    if (names.empty() || std::ranges::find_first_of(caller.names, names) != caller.names.end())
      return absl::OkStatus();
    return absl::PermissionDeniedError(
        "the coordinator's --allow-sites does not list this certificate's name");
  };
}

void SingleJobHub::Interrupt(absl::Time /*now*/) {
  if (std::exchange(dismissed_, true)) return;
  run_->Abort(absl::CancelledError("interrupted"));
  federation_.DismissAll(v1::Goodbye::REASON_TRY_AGAIN, "the coordinator was stopped");
}

void SingleJobHub::DismissIfEnded() {
  if (!outcome() || std::exchange(dismissed_, true)) return;
  if (!outcome()->ok()) {
    // A failure's text can quote other sites' files, so it stays with the coordinator's operator.
    return federation_.DismissAll(v1::Goodbye::REASON_RUN_FAILED,
                                  "the run failed; the coordinator's operator has the reason");
  }
  told_.emplace(**outcome());
  if ((*outcome())->has_training()) {
    const TrainedWeights weights = TakeSnapshot().value().weights;
    final_weights_ = {weights.kept(), weights.fixed};
  }
  federation_.DismissEach(
      [this](const std::string& name) { return GoodbyeFor(name, **outcome()); });
}

v1::Goodbye SingleJobHub::GoodbyeFor(const std::string& name, const v1::Result& result) {
  if (run_->roster().absentees().contains(name))
    return MakeGoodbye(v1::Goodbye::REASON_RUN_ENDED,
                       "the run has ended, and this site sat it out");
  if (!run_->roster().HolderOf(name)) {
    effects_.Note(Severity::kWarning, "site ", Quoted(name), " is not part of the result");
    return MakeGoodbye(v1::Goodbye::REASON_REFUSED,
                       absl::StrCat("the run has ended without this site; it had ",
                                    Counted(result.sites_size(), "site"), " (--agents)"));
  }
  v1::Goodbye goodbye =
      MakeGoodbye(v1::Goodbye::REASON_RUN_ENDED,
                  absl::StrCat(result.repeated() ? "an earlier" : "the", " run ended with status ",
                               result.status(), " after ", Counted(result.rounds(), "round")));
  // A site that has not shown its data again may no longer hold what the result was made from.
  if (run_->HoldsItsData(name)) *goodbye.mutable_result() = told_->For(name);
  return goodbye;
}

}  // namespace flexaladin::server
