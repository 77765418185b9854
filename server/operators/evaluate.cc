#include "server/operators/evaluate.h"

#include <cmath>
#include <utility>

#include "common/masking/group.h"
#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "common/util/status.h"

namespace flexaladin::server {
namespace {

// A proximal floor that holds an agent where it is sent.
constexpr double kRigidFloor = 1e60;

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

// An evaluation from the report of an agent of the first release, which was held at the point. An
// agent whose objective is not finite there reports elsewhere.
absl::StatusOr<SiteEvaluation> DecodeHeldReport(const v1::Report& wire, const Vector& asked,
                                                bool may_clamp, bool with_hessian) {
  constexpr double kNearEnoughForModel = 1e-6;
  ASSIGN_OR_RETURN(Report report, DecodeReport(wire, asked.size()));
  if (may_clamp) return SiteEvaluation{{}, report.point, true, report.value, report.gradient};
  SiteEvaluation found{.point = asked,
                       .finite = RelativeDistance(report.point, asked) <= kNearEnoughForModel};
  if (!found.finite) return found;
  found.value = report.ValueAt(asked);
  found.gradient = report.GradientAt(asked);
  if (with_hessian) found.hessian = std::move(report.curvature);
  return found;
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
  if (member.profile->custom().evaluates()) {
    *request->mutable_evaluation() = request_.what;
    return;
  }
  request->set_standing_report_id(member.requests.stored_report);
  EncodeVector(Vector::Zero(point.size()), request->mutable_dual());
  EncodeVector(Vector::Constant(point.size(), kRigidFloor), request->mutable_proximal_floor());
}

absl::Status EvaluateOperator::Take(const std::string& name, const v1::RoundAnswer& answer) {
  const v1::CustomProfile& custom = roster_->members().at(name).profile->custom();
  const Vector& asked = PointOf(name);
  ASSIGN_OR_RETURN(
      SiteEvaluation found,
      custom.evaluates()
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
