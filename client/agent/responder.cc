#include "client/agent/responder.h"

#include <algorithm>
#include <iterator>
#include <utility>

#include "client/nonlinear/nonlinear_site.h"
#include "common/net/protocol.h"
#include "common/net/wire.h"

#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::client {
namespace {

absl::StatusOr<LocalProblem> DecodeRequest(const v1::RoundRequest& request, Index dimension) {
  LocalProblem problem;
  ASSIGN_OR_RETURN(problem.consensus,
                   DecodeVector(request.consensus(), dimension, "the request's consensus"));
  ASSIGN_OR_RETURN(problem.dual, DecodeVector(request.dual(), dimension, "the request's dual"));
  if (!request.proximal_floor().empty()) {
    ASSIGN_OR_RETURN(problem.floor,
                     DecodeVector(request.proximal_floor(), dimension, "the request's floor"));
  }
  if (request.has_proximal_share()) problem.share = request.proximal_share();
  if (!(problem.share > 0 && problem.share <= 1))
    return Invalid("the request's proximal share is ", problem.share);
  return problem;
}

}  // namespace

absl::StatusOr<std::optional<v1::AgentMessage>> Responder::Respond(
    const v1::CoordinatorMessage& message) {
  v1::AgentMessage reply;
  if (message.has_welcome()) {
    ForgetSetup();
    ASSIGN_OR_RETURN(*reply.mutable_profile(), workload_->Describe(message.welcome().task()));
    const v1::CustomProfile& custom = reply.profile().custom();
    if (custom.training().need() == v1::TrainingProfile::NEED_TRAINING &&
        !message.welcome().can_train())
      return Failed("the coordinator is too old for mini-batches; upgrade it");
    if (custom.nonlinear().constrained() && message.welcome().task().has_custom() &&
        !message.welcome().takes_constraints())
      return Failed(
          "the coordinator, or the site that runs this workload, is too old for constraints; "
          "upgrade it");
    described_ = true;
    can_train_ = custom.has_training();
    evaluates_ = custom.evaluates();
    has_inequalities_ = !custom.coupling().at_most().empty();
    statistics_.assign(reply.profile().statistics().begin(), reply.profile().statistics().end());
  } else if (message.has_setup()) {
    RETURN_IF_ERROR(SetUp(message.setup()));
  } else if (message.has_request()) {
    RETURN_IF_ERROR(Answer(message, &reply));
  }
  if (reply.kind_case() == v1::AgentMessage::KIND_NOT_SET) return std::nullopt;
  return reply;
}

void Responder::ForgetSetup() {
  set_up_ = false;
  solver_.reset();
  trainer_.reset();
  nonlinear_site_ = nullptr;
  reports_.clear();
  last_sum_.Clear();
}

absl::Status Responder::SetUp(const v1::Setup& setup) {
  if (!described_) return Invalid("the coordinator sent a Setup before its Welcome");
  ForgetSetup();
  ASSIGN_OR_RETURN(const Objective* const objective, workload_->Prepare(setup));
  set_up_ = true;
  if (objective == nullptr) return absl::OkStatus();
  if (setup.has_training()) {
    if (!can_train_) return Invalid("this site does not offer to train");
    ASSIGN_OR_RETURN(trainer_, Trainer::Create(objective, setup));
    return absl::OkStatus();
  }
  if (setup.plan().algorithm() == v1::Plan::ALGORITHM_INTERIOR_POINT) {
    nonlinear_site_ = workload_->nonlinear_site();
    if (nonlinear_site_ != nullptr) return absl::OkStatus();
    return Invalid("this site does not offer the interior-point method");
  }
  if (dynamic_cast<const ConstrainedObjective*>(objective) != nullptr)
    return Invalid("the coordinator's algorithm would ignore this site's constraints");
  ASSIGN_OR_RETURN(Vector start, DecodeVector(setup.start(), objective->Dimension(), "the start"));
  if (has_inequalities_ && !setup.inequalities())
    return Failed("the coordinator is too old for a coupling with inequalities; upgrade it");
  using Origin = LocalSolver::Origin;
  ASSIGN_OR_RETURN(solver_,
                   LocalSolver::Create(objective, setup.plan(), std::move(start),
                                       setup.has_design() ? Origin::kTable : Origin::kCustom));
  return absl::OkStatus();
}

absl::Status Responder::Answer(const v1::CoordinatorMessage& message, v1::AgentMessage* reply) {
  const v1::RoundRequest& request = message.request();
  if (!set_up_ || (!solver_ && !trainer_ && nonlinear_site_ == nullptr && !request.has_sum()))
    return Invalid("the coordinator sent a request before its Setup");
  v1::RoundAnswer* const answer = reply->mutable_answer();
  answer->set_id(request.id());
  answer->set_sent_micros(request.sent_micros());
  if (trainer_) return trainer_->Answer(message, reply);
  if (nonlinear_site_ != nullptr) {
    ASSIGN_OR_RETURN(*answer->mutable_nonlinear(),
                     nonlinear_site_->Answer(request.id(), request.nonlinear()));
    return absl::OkStatus();
  }
  if (request.has_sum()) return AnswerSum(request.sum(), answer);
  return request.has_evaluation() ? AnswerEvaluation(request, answer)
                                  : AnswerRound(request, answer);
}

absl::Status Responder::AnswerEvaluation(const v1::RoundRequest& request, v1::RoundAnswer* answer) {
  if (!evaluates_) return Invalid("this site does not offer evaluations");
  ASSIGN_OR_RETURN(const Vector point, DecodeVector(request.consensus(), solver_->dimension(),
                                                    "the request's consensus"));
  ASSIGN_OR_RETURN(*answer->mutable_evaluation(), solver_->Evaluate(request.evaluation(), point));
  return absl::OkStatus();
}

absl::Status Responder::AnswerSum(const v1::SumRequest& request, v1::RoundAnswer* answer) {
  if (std::ranges::count(statistics_, request.statistic()) == 0)
    return Invalid("this site does not offer the statistic ", Quoted(request.statistic()));
  if (!SameMessage(last_sum_.request(), request)) {
    last_sum_.Clear();
    ASSIGN_OR_RETURN(const Arrays arrays, workload_->Sum(request));
    *last_sum_.mutable_request() = request;
    EncodeArrays(arrays, last_sum_.mutable_totals());
  }
  *answer->mutable_arrays() = last_sum_.totals();
  return absl::OkStatus();
}

absl::Status Responder::AnswerRound(const v1::RoundRequest& request, v1::RoundAnswer* answer) {
  ASSIGN_OR_RETURN(const LocalProblem problem, DecodeRequest(request, solver_->dimension()));
  reports_.erase(reports_.begin(), reports_.lower_bound(request.standing_report_id()));
  const auto found = reports_.find(request.standing_report_id());
  const Report* const stored = found == reports_.end() ? nullptr : &found->second;
  ASSIGN_OR_RETURN(Report report, request.exact()
                                      ? solver_->SolveExactly(problem, nullptr)
                                      : solver_->Solve(problem, stored, request.round()));
  EncodeReport(report, answer->mutable_report(),
               request.accepts_runs() ? Zeros::kLeftOut : Zeros::kWritten);
  if (reports_.size() == kMostKept) reports_.erase(std::next(reports_.begin()));
  reports_[request.id()] = std::move(report);
  return absl::OkStatus();
}

}  // namespace flexaladin::client
