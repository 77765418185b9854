#include "server/federation/coordinator.h"

#include <algorithm>
#include <utility>

#include "common/util/status.h"
#include "common/util/text.h"
#include "server/groups/start_run.h"

namespace flexaladin {

absl::StatusOr<std::unique_ptr<Coordinator>> Coordinator::Create(const Job& job,
                                                                 const Snapshot* saved,
                                                                 absl::Time now) {
  std::unique_ptr<Coordinator> made(new Coordinator(job));
  const auto expel = [federation = &made->federation_](const std::string& name,
                                                       const std::string& why) {
    federation->RefuseSite(name, why);
  };
  ASSIGN_OR_RETURN(made->run_, StartRun(job, saved, expel, &made->effects_, now));
  return made;
}

Coordinator::Coordinator(const Job& job)
    : federation_(job.agents, job.allow_sites, this, &effects_) {}

absl::Status Coordinator::Admit(const v1::Hello& hello, const Certified& /*peer*/) {
  if (hello.standing())
    return Failed("this is a server for one job, not a hub; join it with 'flexaladin client'");
  return run_->OfferSeat(hello.name());
}

void Coordinator::OnSiteMessage(const std::string& name, v1::AgentMessage message, absl::Time now) {
  run_->OnMessage(name, std::move(message), now);
  DismissIfEnded();
}

void Coordinator::OnBadMessage(const std::string& name, const std::string& why, bool fatal) {
  run_->OnBadMessage(name, why, fatal);
  DismissIfEnded();
}

void Coordinator::OnTime(absl::Time now) {
  federation_.OnTime(now);
  run_->OnTime(now);
  DismissIfEnded();
}

absl::Time Coordinator::NextWake() const {
  return outcome() ? absl::InfiniteFuture() : std::min(run_->NextWake(), federation_.NextWake());
}

Effects Coordinator::TakeEffects() {
  for (Effects::Outgoing& outgoing : effects_.messages) {
    if (outgoing.message.goodbye().result().has_training()) outgoing.numbers = final_weights_;
  }
  return std::exchange(effects_, {});
}

void Coordinator::Interrupt(const absl::Status& why) {
  if (std::exchange(dismissed_, true)) return;
  run_->Abort(why);
  federation_.DismissAll(v1::Goodbye::REASON_TRY_AGAIN, "the coordinator was stopped");
}

void Coordinator::DismissIfEnded() {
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

v1::Goodbye Coordinator::GoodbyeFor(const std::string& name, const v1::Result& result) {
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
  // One that has not shown its data again may no longer hold what the result was made from.
  if (run_->HoldsItsData(name)) *goodbye.mutable_result() = told_->For(name);
  return goodbye;
}

}  // namespace flexaladin
