#include "server/rounds/procedure.h"

#include <algorithm>
#include <vector>

#include "absl/strings/str_cat.h"
#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {

Procedure::Procedure(const Job* job, Roster* roster, Effects* effects)
    : job_(job),
      roster_(roster),
      effects_(effects),
      fit_(roster),
      polls_(job, roster, effects),
      inquiry_(roster) {
  BeginMinimising(Minimise::Hessians::kAsPlanned);
}

absl::Status Procedure::Restore(const Snapshot& saved) {
  const v1::CheckpointHeader& header = saved.header;
  RETURN_IF_ERROR(fit_.Restore(header));
  polls_.ResumeAfter(header.last_request_id());
  if (roster_->outdated()) return absl::OkStatus();
  if (header.finishing() && roster_->setup().plan().final_hessian())
    BeginMinimising(Minimise::Hessians::kExact);
  inquiry_.Restore(header);
  repeating_ = header.complete();
  if (IsExamined() && roster_->empty_seats() == 0)
    examiner_.emplace(job_, roster_, effects_).Restore(header.check());
  return absl::OkStatus();
}

void Procedure::Save(Snapshot* snapshot) const {
  v1::CheckpointHeader* const header = &snapshot->header;
  fit_.Save(header);
  header->set_last_request_id(polls_.last_request_id());
  header->set_finishing(minimise_->hessians() == Minimise::Hessians::kExact);
  inquiry_.Save(header);
  if (examiner_) examiner_->Save(header->mutable_check());
}

std::optional<Procedure::Outcome> Procedure::Advance(absl::Time now) {
  if (polls_.is_open()) {
    polls_.CloseIfDue(now);
    return std::nullopt;
  }
  if (std::optional<Outcome> outcome = MoveOn()) return outcome;
  if (polls_.Open(now)) return std::nullopt;
  if (!roster_->has_parameters()) {
    return absl::UnavailableError(absl::StrCat("the analysis needs every site, and ",
                                               NameAbsent(*roster_),
                                               " did not answer within --patience"));
  }
  if (IsExamined()) return Finish(Ending::kIncomplete);
  // The estimate stands without a sum that a site stayed away from.
  return Finish(minimise_->Verdict().value_or(Ending::kIncomplete));
}

void Procedure::OnRosterChange(Roster::Discarded discarded) {
  polls_.OnEnrolment();
  if (discarded == Roster::Discarded::kItsReport && fit_.MayHaveRunOff()) {
    roster_->DiscardAllReports();
    discarded = Roster::Discarded::kAllReports;
  }
  fit_.OnEnrolment(discarded);
  const bool other_rows = discarded != Roster::Discarded::kNothing || inquiry_.outdated();
  if (other_rows) {
    inquiry_.Forget();
    repeating_ = false;
  }
  const bool examined_others = examiner_ && (other_rows || !examiner_->Suits());
  if (examined_others) examiner_.reset();
  if (discarded == Roster::Discarded::kAllReports || (examined_others && survey_)) {
    BeginMinimising(Minimise::Hessians::kAsPlanned);
  } else if (sum_ && (other_rows || !inquiry_.AllOffer(sum_->statistic()))) {
    BeginMinimising(minimise_->hessians());
  }
}

void Procedure::BeginMinimising(Minimise::Hessians hessians) {
  sum_.reset();
  survey_.reset();
  polls_.Begin(&minimise_.emplace(hessians, job_, roster_, &fit_, effects_));
}

std::optional<Procedure::Outcome> Procedure::MoveOn() {
  if (IsExamined()) return Examine();
  if (sum_ && !sum_->complete()) {
    if (sum_->counts_rounds() && minimise_->OutOfRounds()) return Finish(Ending::kRoundLimit);
    return std::nullopt;
  }
  if (sum_) {
    inquiry_.AnswerPending(sum_->Totals());
    effects_->progressed = true;
    BeginMinimising(minimise_->hessians());
  }
  if (!roster_->has_parameters()) return Inquire(Ending::kConverged);

  if (minimise_->hessians() == Minimise::Hessians::kAsPlanned &&
      roster_->setup().plan().final_hessian() && minimise_->Converged() &&
      minimise_->Verdict() != Ending::kUnbounded) {
    BeginMinimising(Minimise::Hessians::kExact);
  }
  const std::optional<Ending> ending = minimise_->Verdict();
  if (ending) return ending == Ending::kUnbounded ? Finish(*ending) : Inquire(*ending);
  inquiry_.Forget();
  repeating_ = false;
  return std::nullopt;
}

std::optional<Procedure::Outcome> Procedure::Examine() {
  if (survey_ && survey_->complete()) BeginMinimising(Minimise::Hessians::kAsPlanned);
  if (!examiner_ && roster_->empty_seats() == 0) examiner_.emplace(job_, roster_, effects_);
  if (examiner_ && !examiner_->request() && !examiner_->ending()) examiner_->Observe(fit_);
  if (examiner_ && examiner_->ending()) {
    ASSIGN_OR_RETURN(const Ending ending, *examiner_->ending());
    return Finish(ending);
  }
  repeating_ = false;
  if (minimise_->OutOfRounds()) return Finish(Ending::kRoundLimit);
  if (survey_ || !examiner_ || !examiner_->request()) return std::nullopt;
  const auto listener = [this](std::vector<Evaluated> evaluated) {
    examiner_->Take(std::move(evaluated));
    if (const v1::Verdict* verdict = examiner_->verdict())
      fit_.set_progress({verdict->value(), verdict->residual()});
  };
  polls_.Begin(&survey_.emplace(*examiner_->request(), listener, roster_, &fit_, effects_));
  return std::nullopt;
}

size_t Procedure::LongestAnswer(const Member& member) const {
  const Index n = DimensionOf(*member.profile, roster_->setup());
  const Index report = 2 * n + (n <= kMaxDenseDimension ? n * (n + 1) / 2 : n);
  return sizeof(double) * std::max(report, most_numbers_in_sum_);
}

std::optional<Workflow::Headline> Procedure::CurrentHeadline() const {
  if (roster_->Reports().empty()) return std::nullopt;
  const Standing standing = CurrentStanding();
  return Headline{standing.objective, standing.residual};
}

Standing Procedure::CurrentStanding() const {
  Standing standing = fit_.CurrentStanding(!IsExamined() && minimise_->Converged());
  const v1::Verdict* const verdict = examiner_ ? examiner_->verdict() : nullptr;
  if (verdict == nullptr) return standing;
  standing.converged = examiner_->converged();
  standing.objective = verdict->value();
  standing.residual = verdict->residual();
  const bool coupled = roster_->setup().start().empty();
  standing.solution = {.estimate = View(coupled ? verdict->multipliers() : verdict->point()),
                       .points = View(verdict->point()),
                       .value = verdict->value(),
                       .verdict = standing.converged || coupled ? verdict : nullptr};
  return standing;
}

std::optional<Procedure::Outcome> Procedure::Inquire(Ending ending) {
  if (!BeginInquiry()) return Finish(ending);
  const absl::StatusOr<Inquiry::Findings> findings = inquiry_.Run();
  if (!findings.ok()) return findings.status();
  if (!findings->unfinished.empty() && (!repeating_ || findings->LacksRequired())) {
    if (inquiry_.pending().question.progress && minimise_->OutOfRounds())
      return Finish(Ending::kRoundLimit);
    repeating_ = false;
    most_numbers_in_sum_ =
        std::max(most_numbers_in_sum_, NumbersIn(inquiry_.pending().question.lengths));
    polls_.Begin(&sum_.emplace(inquiry_.pending(), roster_, &fit_, effects_));
    return std::nullopt;
  }
  if (findings->model.knots.empty()) return Finish(ending);
  if (const absl::Status set = roster_->SetKnots(findings->model.knots); !set.ok()) return set;
  OnRosterChange(Roster::Discarded::kAllReports);
  return std::nullopt;
}

bool Procedure::BeginInquiry() {
  if (inquiry_.begun()) return true;
  if (!roster_->has_parameters()) return inquiry_.Begin({});
  const Standing standing = CurrentStanding();
  return standing.solution.information && inquiry_.Begin(standing.solution);
}

Procedure::Outcome Procedure::Finish(Ending ending) {
  Standing standing = CurrentStanding();
  Inquiry::Findings findings;
  if (inquiry_.begun()) {
    ASSIGN_OR_RETURN(findings, inquiry_.Run());
    standing.solution.model = &findings.model;
    if (!findings.unfinished.empty() && !repeating_)
      findings.result.add_warnings(ExplainUnfinished(findings, ending));
    if (findings.LacksRequired() && ending != Ending::kRoundLimit) ending = Ending::kIncomplete;
  } else if (const std::string lacking = roster_->problem().NameRequiredStatistics();
             !lacking.empty()) {
    findings.result.add_warnings(absl::StrCat(
        "there is no ", lacking, ": the sites must first agree, ", "with exact Hessians"));
    if (ending == Ending::kConverged) ending = Ending::kIncomplete;
  }
  ASSIGN_OR_RETURN(v1::Result result, Conclude(ending, standing, *job_, *roster_));
  result.MergeFrom(findings.result);
  if (examiner_) examiner_->AddDiagnoses(&result);
  if (ending == Ending::kFinished && !standing.converged && fit_.HasStoodStill()) {
    AddDiagnosis("stalled",
                 "the objective never fell by even a millionth, so the estimate is as good as "
                 "untrained; the steps are too short (--rho, --step-size), or a gradient is noisy",
                 &result);
  }
  result.set_repeated(repeating_);
  return result;
}

std::string Procedure::ExplainUnfinished(const Inquiry::Findings& findings, Ending ending) const {
  std::vector<std::string> names;
  names.reserve(findings.unfinished.size());
  for (const Statistic* statistic : findings.unfinished) names.emplace_back(statistic->name());
  return absl::StrCat("there is no ", ListSome(names), ": ",
                      ending == Ending::kRoundLimit
                          ? "the rounds ran out"
                          : NameAbsent(*roster_) + " did not answer within --patience");
}

}  // namespace flexaladin
