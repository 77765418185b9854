#include "server/operators/evaluate.h"

#include <cmath>
#include <utility>

#include "common/masking/group.h"
#include "common/net/held_report.h"
#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "common/util/status.h"

namespace flexaladin::server {
namespace {

// A group's members stand in for those of their agents that do not evaluate.
bool TakesEvaluationRequests(const v1::Profile& profile) {
  return profile.custom().evaluates() || IsGroup(profile);
}

absl::Status CheckAudit(const v1::Audit& audit, Index dimension) {
  const auto is_size = [](double number) { return number >= 0 && number <= kMaxMagnitude; };
  if (is_size(audit.noise()) && is_size(audit.hessian_error()) && audit.kink() < dimension &&
      audit.contradiction().parameter() < dimension)
    return absl::OkStatus();
  return Invalid("its audit is impossible");
}

absl::StatusOr<SiteEvaluation> DecodeEvaluation(const v1::Evaluation& wire, Index dimension,
                                                bool with_hessian) {
  SiteEvaluation found{.finite = wire.has_value(), .value = wire.value()};
  ASSIGN_OR_RETURN(found.point, DecodeVector(wire.point(), dimension, "the point"));
  if (!found.finite) return found;
  if (!(std::abs(wire.value()) <= kMaxMagnitude && std::abs(wire.start_value()) <= kMaxMagnitude))
    return Invalid("a value is not finite, or is larger than ", kMaxMagnitude);
  ASSIGN_OR_RETURN(found.gradient, DecodeVector(wire.gradient(), dimension, "the gradient"));
  if (with_hessian) {
    ASSIGN_OR_RETURN(found.hessian, DecodeSymmetric(wire.hessian(), dimension));
  }
  if (wire.has_start_value()) found.start_value = wire.start_value();
  if (wire.has_audit()) {
    RETURN_IF_ERROR(CheckAudit(wire.audit(), dimension));
    found.audit = wire.audit();
  }
  return found;
}

// With `may_clamp`, the agent has bounds of its own, and its point stands.
absl::StatusOr<SiteEvaluation> DecodeHeldReport(const v1::Report& wire, const Vector& asked,
                                                bool may_clamp, bool with_hessian) {
  if (may_clamp) {
    ASSIGN_OR_RETURN(const Report report, DecodeReport(wire, asked.size()));
    return SiteEvaluation{{}, report.point, true, report.value, report.gradient};
  }
  ASSIGN_OR_RETURN(const v1::Evaluation evaluation, EvaluationFromHeldReport(wire, asked));
  return DecodeEvaluation(evaluation, asked.size(), with_hessian);
}

}  // namespace

EvaluateOperator::Output EvaluateOperator::TakeOutput() {
  Output all;
  all.reserve(answers_.size());
  for (auto& [name, answer] : answers_) all.push_back(std::move(answer));
  return all;
}

const Vector& EvaluateOperator::PointOf(const std::string& name) const {
  return request_.points.at(request_.points.size() == 1 ? 0 : PlaceOf(name));
}

void EvaluateOperator::FillRequest(const std::string& name, const Member& member,
                                   v1::RoundRequest* request) const {
  const Vector& point = PointOf(name);
  state_->fit->FillProgress(request);
  EncodeVector(point, request->mutable_consensus());
  if (TakesEvaluationRequests(*member.profile)) {
    *request->mutable_evaluation() = request_.what;
    return;
  }
  request->set_standing_report_id(member.requests.stored_report);
  HoldAtConsensus(request);
}

absl::Status EvaluateOperator::Take(const std::string& name, const v1::RoundAnswer& answer) {
  const v1::CustomProfile& custom = roster_->members().at(name).profile->custom();
  const Vector& asked = PointOf(name);
  ASSIGN_OR_RETURN(
      SiteEvaluation found,
      TakesEvaluationRequests(*roster_->members().at(name).profile)
          ? DecodeEvaluation(answer.evaluation(), asked.size(), request_.what.hessian())
          : DecodeHeldReport(answer.report(), asked, custom.nonsmooth(), request_.what.hessian()));
  if (!custom.nonsmooth() && found.point != asked)
    return Invalid("it evaluated at another point than it was asked to");
  if (found.finite && IsGroup(*roster_->members().at(name).profile))
    found.sizes = {answer.scatter().size(), View(answer.scatter().slopes())};
  found.site = name;
  Keep(name, std::move(found));
  return absl::OkStatus();
}

void EvaluateOperator::OnRound(RoundSummary* summary) {
  complete_ = answers_.size() == roster_->members().size();
  if (const std::optional<Progress>& progress = state_->fit->progress()) {
    summary->objective = progress->objective;
    summary->residual = progress->residual;
  }
  summary->evaluated = true;
  state_->effects->progressed = true;
}

}  // namespace flexaladin::server
