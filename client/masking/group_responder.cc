#include "client/masking/group_responder.h"

#include <cmath>
#include <iterator>
#include <utility>

#include "client/agent/site_errors.h"
#include "client/masking/outline.h"
#include "client/masking/peers.h"
#include "common/masking/group.h"
#include "common/masking/joining.h"
#include "common/masking/shares.h"
#include "common/math/report.h"
#include "common/net/held_report.h"
#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "common/util/log.h"
#include "common/util/status.h"

namespace flexaladin::client {
namespace {

absl::Status CheckCanBeSummed(const v1::CustomProfile& custom) {
  if (custom.nonlinear().constrained())
    return Failed(
        "--secure-aggregation cannot serve constraints, which need each site's own numbers");
  if (custom.has_coupling())
    return Failed(
        "--secure-aggregation cannot serve a coupling, which needs each site's own numbers");
  if (custom.training().need() == v1::TrainingProfile::NEED_TRAINING)
    return Failed("--secure-aggregation cannot serve a stochastic objective");
  if (custom.nonsmooth() && custom.lower().empty()) {
    return Failed("--secure-aggregation needs a smooth objective: the check of a kink, a proximal ",
                  "step or a private bound needs each site's own numbers");
  }
  return absl::OkStatus();
}

// The coordinator cannot check a masked answer, and an agent in another process may send anything.
absl::Status CheckLengths(const v1::RoundAnswer& answer, const v1::RoundRequest& request) {
  const int n = request.consensus_size();
  const v1::Evaluation& evaluation = answer.evaluation();
  const bool fits = request.has_evaluation()
                        ? evaluation.point_size() == n &&
                              (!evaluation.has_value() || evaluation.gradient_size() == n)
                        : answer.report().point_size() == n && answer.report().gradient_size() == n;
  if (fits || request.has_sum()) return absl::OkStatus();
  return Invalid("its agent's answer lacks a point and a gradient of length ", n);
}

// The dual that the coordinator would have sent, had it known the member's part.
absl::StatusOr<Vector> OwnDual(const v1::RoundRequest& request, const v1::Plan& plan,
                               const Report* stored) {
  const WireVector& balanced_at = request.masking().balanced_at();
  if (stored == nullptr || balanced_at.empty()) return Vector::Zero(request.consensus_size());
  if (plan.algorithm() == v1::Plan::ALGORITHM_ADMM && !stored->exact) return -stored->gradient;
  ASSIGN_OR_RETURN(const Vector point,
                   DecodeVector(balanced_at, stored->point.size(), "the request's balance"));
  return -stored->GradientAt(point);
}

}  // namespace

absl::Status CheckMaskingSuits(const Peers* peers, bool masked) {
  if (masked && peers == nullptr)
    return Failed("the job has --secure-aggregation, and this site names no --peers");
  if (!masked && peers != nullptr && peers->required())
    return Refusal(
        "the site has --require-secure-aggregation, and the job lacks --secure-aggregation");
  return absl::OkStatus();
}

GroupResponder::Reply GroupResponder::Respond(const v1::CoordinatorMessage& message) {
  if (awaits_welcome_ && !message.has_welcome()) return std::nullopt;
  Reply reply = message.has_welcome()     ? Welcome(message)
                : !masker_                ? plain_->Respond(message)
                : message.has_gathering() ? Gather(message.gathering())
                : message.has_setup()     ? SetUp(message)
                : message.has_request()   ? Answer(message.request())
                                          : std::nullopt;
  awaits_welcome_ = !reply.ok() && (message.has_welcome() || !IsNoReplyYet(reply.status()));
  return reply;
}

GroupResponder::Reply GroupResponder::Welcome(const v1::CoordinatorMessage& message) {
  masker_.reset();
  setup_.reset();
  parts_.clear();
  const v1::Welcome& welcome = message.welcome();
  // A standing site knows only the task that its staff approved, so that must say how it is served.
  if (welcome.has_masked_task() != TaskOf(welcome).secure_aggregation())
    return Invalid("the coordinator's Welcome and its task disagree about secure aggregation");
  RETURN_IF_ERROR(CheckMaskingSuits(peers_, welcome.has_masked_task()));
  v1::CoordinatorMessage plain;
  *plain.mutable_welcome()->mutable_task() = TaskOf(welcome);
  plain.mutable_welcome()->set_can_train(welcome.can_train());
  plain.mutable_welcome()->set_takes_constraints(welcome.takes_constraints());
  Reply described = plain_->Respond(plain);
  profile_ = described.ok() ? (*described)->profile() : v1::Profile();
  if (!welcome.has_masked_task()) return described;

  // A site without rows stays and adds zeros, since its group cannot go on without it.
  const bool empty = CauseOf(described.status()) == v1::Failure::CAUSE_NO_ROWS;
  if (!empty) RETURN_IF_ERROR(WithPrivateNumbers(described.status()));
  RETURN_IF_ERROR(CheckCanBeSummed(profile_.custom()));
  if (profile_.has_custom()) {
    profile_.mutable_custom()->clear_training();
    profile_.mutable_custom()->clear_nonlinear();
  }
  v1::KeyOffer claims;
  claims.set_noise_id(plain_->NoiseId());
  if (const v1::TableProfile& own = profile_.table();
      TaskOf(welcome).table().has_weights() && own.total_weight() > 0)
    claims.set_weight_exponent(
        static_cast<int>(std::floor(std::log2(own.total_weight() / own.rows()) / 2)));
  ASSIGN_OR_RETURN(masker_, Masker::Create(peers_, welcome, empty, claims));
  // The outline takes the counts and line numbers out of these, so only the site can see them.
  for (const std::string& warning : profile_.table().reading().warnings())
    Log(Severity::kWarning, warning);
  v1::AgentMessage reply;
  *reply.mutable_introduction()->mutable_offer() = masker_->offer();
  if (!empty) *reply.mutable_introduction()->mutable_outline() = OutlineOf(profile_);
  if (const std::optional<v1::Reading> reading = ReadingOf(described.status())) {
    *reply.mutable_introduction()->mutable_outline()->mutable_table()->mutable_reading() =
        OutlineOf(*reading);
  }
  return reply;
}

GroupResponder::Reply GroupResponder::Gather(const v1::Gathering& gathering) {
  const auto compute = [&]() -> absl::StatusOr<Arrays> {
    RETURN_IF_ERROR(masker_->Accept(gathering.offers()));
    RETURN_IF_ERROR(plain_->JoinGroup(gathering.offers()));
    // A member that has restarted has lost its dual. If the others kept theirs, two sums at one
    // point would differ by that member alone.
    setup_.reset();
    parts_.clear();
    if (has_no_rows()) return Arrays();
    return ShareOfProfile(profile_, gathering.outline(), View(gathering.means()));
  };
  ASSIGN_OR_RETURN(std::optional<v1::Contribution> contribution,
                   masker_->Contribute(gathering.masking(), ContextOf(gathering),
                                       Masker::Overflow::kFails, compute));
  if (!contribution) return std::nullopt;
  v1::AgentMessage reply;
  *reply.mutable_contribution() = *std::move(contribution);
  return reply;
}

GroupResponder::Reply GroupResponder::SetUp(const v1::CoordinatorMessage& message) {
  if (message.setup().plan().rule() == v1::Plan::RULE_BFGS &&
      message.setup().start_size() > kMaxDenseDimension)
    return Invalid("the coordinator asks for a dense curvature that is over the limit");
  setup_ = message.setup();
  parts_.clear();
  if (!has_no_rows()) RETURN_IF_ERROR(WithPrivateNumbers(plain_->Respond(message).status()));
  return std::nullopt;
}

GroupResponder::Reply GroupResponder::Answer(const v1::RoundRequest& request) {
  if (!setup_) return Invalid("the coordinator sent a request before its Setup");
  const auto stored = parts_.find(request.standing_report_id());
  const std::string context =
      ContextOf(*setup_, request, stored == parts_.end() ? "" : stored->second.context);
  const bool is_round = !request.has_sum() && !request.has_evaluation();
  // A search takes a shorter step after an overflow, as it does without masks.
  const auto overflow = is_round ? Masker::Overflow::kFails : Masker::Overflow::kMakesNan;
  const auto compute = [&] {
    return is_round ? ShareOfRound(request, context) : ShareOfSum(request);
  };
  ASSIGN_OR_RETURN(std::optional<v1::Contribution> contribution,
                   masker_->Contribute(request.masking(), context, overflow, compute));
  if (!contribution) return std::nullopt;
  v1::AgentMessage reply;
  reply.mutable_answer()->set_id(request.id());
  reply.mutable_answer()->set_sent_micros(request.sent_micros());
  *reply.mutable_answer()->mutable_contribution() = *std::move(contribution);
  return reply;
}

absl::StatusOr<Arrays> GroupResponder::ShareOfSum(const v1::RoundRequest& request) {
  if (has_no_rows()) return Arrays();
  if (!request.has_sum() && profile_.has_custom() && !profile_.custom().evaluates())
    return ShareOfHeldReport(request);
  ASSIGN_OR_RETURN(const v1::RoundAnswer answer, AskPlainly(request));
  if (!request.has_sum()) return ShareOfEvaluation(answer.evaluation(), request);
  Arrays arrays;
  for (const v1::NamedArray& array : answer.arrays()) arrays[array.name()] = View(array.values());
  return arrays;
}

absl::StatusOr<Arrays> GroupResponder::ShareOfHeldReport(const v1::RoundRequest& request) {
  v1::RoundRequest held = request;
  held.clear_evaluation();
  // The agent then keeps the oldest report that the group may still build on.
  held.set_standing_report_id(parts_.empty() ? 0 : parts_.begin()->first);
  HoldAtConsensus(&held);
  ASSIGN_OR_RETURN(const v1::RoundAnswer answer, AskPlainly(std::move(held)));
  const absl::StatusOr<v1::Evaluation> evaluation =
      EvaluationFromHeldReport(answer.report(), View(request.consensus()));
  RETURN_IF_ERROR(WithPrivateNumbers(evaluation.status()));
  return ShareOfEvaluation(*evaluation, request);
}

absl::StatusOr<Arrays> GroupResponder::ShareOfRound(const v1::RoundRequest& request,
                                                    const std::string& context) {
  const uint64_t stored = request.standing_report_id();
  if (stored != 0 && (!parts_.contains(stored) || stored == request.masking().step()))
    return Invalid("the coordinator builds on a step that this site has no report for");
  parts_.erase(parts_.begin(), parts_.lower_bound(stored));
  // An agent that had no reply yet has left this step behind.
  parts_.erase(request.masking().step());
  if (parts_.size() == Responder::kMostKept) parts_.erase(std::next(parts_.begin()));
  Part& part = parts_[request.masking().step()] = {context};
  if (has_no_rows()) return Arrays();
  ASSIGN_OR_RETURN(part.report,
                   SolveOwn(request, stored == 0 ? nullptr : &parts_.at(stored).report));
  return ShareOfReport(part.report, request, setup_->plan());
}

absl::StatusOr<Report> GroupResponder::SolveOwn(const v1::RoundRequest& request,
                                                const Report* stored) {
  const v1::Plan& plan = setup_->plan();
  v1::RoundRequest own = request;
  ASSIGN_OR_RETURN(const Vector dual, OwnDual(request, plan, stored));
  EncodeVector(dual, own.mutable_dual());
  ASSIGN_OR_RETURN(const v1::RoundAnswer answer, AskPlainly(std::move(own)));

  const v1::Report& wire = answer.report();
  Report fresh{.point = View(wire.point()),
               .gradient = View(wire.gradient()),
               .value = wire.value(),
               .exact = request.exact() || plan.rule() == v1::Plan::RULE_EXACT};
  ASSIGN_OR_RETURN(fresh.curvature, DecodeSymmetric(wire.curvature(), wire.point_size()));
  return UpdateReport(plan, stored, std::move(fresh));
}

absl::StatusOr<v1::RoundAnswer> GroupResponder::AskPlainly(v1::RoundRequest request) {
  request.set_id(request.masking().step());
  request.clear_masking();
  v1::CoordinatorMessage message;
  *message.mutable_request() = std::move(request);
  Reply reply = plain_->Respond(message);
  RETURN_IF_ERROR(WithPrivateNumbers(reply.status()));
  v1::RoundAnswer& answer = *reply->value().mutable_answer();
  if (answer.id() != message.request().id()) return NoReplyYet();
  RETURN_IF_ERROR(CheckLengths(answer, message.request()));
  return std::move(answer);
}

}  // namespace flexaladin::client
