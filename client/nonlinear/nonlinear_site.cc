#include "client/nonlinear/nonlinear_site.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "client/nonlinear/conflicts.h"
#include "client/nonlinear/directional_check.h"
#include "client/nonlinear/recovery.h"
#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "common/util/status.h"

namespace flexaladin::client {
namespace {

using Request = v1::NonlinearRequest;

// The multipliers of the rows' sources, for an objective with weight 1. Those of an iterate that
// seeks only feasibility are given as they are.
Vector UnweightedMultipliers(const NonlinearProgram& program, const SiteIterate& iterate) {
  const double weight = iterate.problem.objective_weight;
  return program.ToSources(iterate.multipliers) / (weight > 0 ? weight : 1);
}

}  // namespace

absl::Status LostSolution() {
  return Failed("this site has restarted since its last answer, so it has no solution; the same ",
                "job, run again, gives it one");
}

absl::Status NonlinearSite::ReadObjective() {
  ASSIGN_OR_RETURN(NonlinearProgram program, NonlinearProgram::Create(objective_, link_units_));
  if (program_ != nullptr &&
      (program.link_rows() != program_->link_rows() ||
       !std::ranges::equal(program.functions().shared(), program_->functions().shared(), {},
                           &SharedVariable::name, &SharedVariable::name)))
    return Failed("each step must share the same variables, and have the same rows of a coupling");
  kept_.clear();
  program_ = std::make_unique<NonlinearProgram>(std::move(program));
  return absl::OkStatus();
}

absl::StatusOr<BarrierProblem> NonlinearSite::DecodeProblem(const Request& request) const {
  const Request::Safeguard& safeguard = request.safeguard();
  BarrierProblem problem{request.objective_weight(), request.least_barrier(), safeguard.penalty(),
                         safeguard.barrier()};
  const auto is_size = [](double number) { return number >= 0 && number <= kMaxMagnitude; };
  if (!is_size(problem.objective_weight) || !(problem.least_barrier > 0) ||
      !is_size(problem.least_barrier) || !is_size(problem.penalty) || !is_size(problem.barrier) ||
      !is_size(request.recovery().barrier()) || problem.elastic() != (problem.barrier > 0) ||
      !(safeguard.step_length() >= 0 && safeguard.step_length() <= 1))
    return Invalid("the request's weight, barrier, penalty or step length is impossible");
  if (!problem.elastic()) return problem;
  ASSIGN_OR_RETURN(problem.consensus, DecodeVector(safeguard.consensus(), program_->link_rows(),
                                                   "the request's consensus"));
  return problem;
}

absl::StatusOr<v1::NonlinearAnswer> NonlinearSite::Answer(uint64_t id, const Request& request) {
  if (program_ == nullptr || !std::ranges::equal(request.units(), link_units_)) {
    link_units_ = View(request.units());
    if (!(link_units_.array() >= 1 / kMaxMagnitude && link_units_.array() <= kMaxMagnitude).all())
      return Invalid("the request's units are impossible");
    RETURN_IF_ERROR(ReadObjective());
  }
  // A first request may be of a later step, if the earlier ones were lost or replaced. The site is
  // then told of the step before, unless it answered in that step and has restarted since.
  if (!ended_step_)
    ended_step_ = request.previous_solution() != 0 ? request.previous_step().step() : 0;
  RETURN_IF_ERROR(EndStep(request.previous_step(), request.previous_solution()));
  ASSIGN_OR_RETURN(const BarrierProblem problem, DecodeProblem(request));
  Forget(request);
  v1::NonlinearAnswer answer;
  answer.set_stage(request.stage());
  const auto found = kept_.find(request.iterate());
  Kept* const from = found != kept_.end() && found->first < id ? &found->second : nullptr;
  if (request.action() == Request::ACTION_START) {
    RETURN_IF_ERROR(Start(id, problem, from, &answer));
  } else if (from == nullptr || from->iterate.problem.penalty != problem.penalty ||
             from->iterate.problem.objective_weight != problem.objective_weight) {
    ASSIGN_OR_RETURN(SiteIterate like, RecoverIterate(*program_, problem, request.recovery()));
    const absl::Status reported = Report(id, std::move(like), &answer);
    RETURN_IF_ERROR(absl::IsOutOfRange(reported) ? Start(id, problem, nullptr, &answer) : reported);
    answer.mutable_report()->set_recovered(true);
  } else {
    RETURN_IF_ERROR(Advance(id, request, problem, from, &answer));
  }
  if (request.action() == Request::ACTION_CONCLUDE)
    RETURN_IF_ERROR(Conclude(id, answer.mutable_conclusion()));
  return answer;
}

void NonlinearSite::Forget(const Request& request) {
  // A checkpoint can be some rounds behind.
  constexpr int kMostIterates = 32;
  int newer = static_cast<int>(kept_.size());
  for (auto each = kept_.begin(); each != kept_.end();) {
    auto& [id, kept] = *each;
    const bool standing = id == request.iterate();
    if (--newer > 0 && !standing) kept.system = nullptr;
    const bool needed = newer < kMostIterates || standing || id == request.best_iterate();
    each = needed ? std::next(each) : kept_.erase(each);
  }
}

NonlinearSite::System NonlinearSite::SystemOf(Kept* kept) const {
  if (kept->system == nullptr) {
    ASSIGN_OR_RETURN(NewtonSystem system, NewtonSystem::At(program_.get(), kept->iterate));
    kept->system = std::make_shared<const NewtonSystem>(std::move(system));
  }
  return kept->system;
}

// The iterate is kept as it was before its factorisation, so that it gives the same one again.
absl::Status NonlinearSite::Report(uint64_t id, SiteIterate iterate, v1::NonlinearAnswer* answer) {
  Kept kept{std::move(iterate)};
  ASSIGN_OR_RETURN(const std::shared_ptr<const NewtonSystem> system, SystemOf(&kept));
  ASSIGN_OR_RETURN(*answer->mutable_report(), system->Condense());
  // Any later ids are from a coordinator that has since gone back to a checkpoint.
  kept_.erase(kept_.lower_bound(id), kept_.end());
  kept_[id] = std::move(kept);
  return absl::OkStatus();
}

absl::Status NonlinearSite::Start(uint64_t id, const BarrierProblem& problem, const Kept* from,
                                  v1::NonlinearAnswer* answer) {
  ASSIGN_OR_RETURN(
      SiteIterate first,
      from != nullptr
          ? FirstIterate(*program_, problem, from->iterate.point, {}, /*perturb=*/true)
          : FirstIterate(*program_, problem, program_->initial_point(), warm_multipliers_));
  absl::Status reported = Report(id, std::move(first), answer);
  if (!absl::IsOutOfRange(reported)) return reported;
  if (from != nullptr) return Start(id, problem, nullptr, answer);
  return Failed("the objective or its constraints have no finite Hessian at the initial point");
}

absl::Status NonlinearSite::Advance(uint64_t id, const Request& request,
                                    const BarrierProblem& problem, Kept* from,
                                    v1::NonlinearAnswer* answer) {
  constexpr int kMostHalvings = 30;
  const auto report_in_place = [&]() -> absl::Status {
    ASSIGN_OR_RETURN(SiteIterate same,
                     Restate(*program_, problem, from->iterate, /*reset_duals=*/false));
    return Report(id, std::move(same), answer);
  };
  if (request.action() == Request::ACTION_REPORT || request.action() == Request::ACTION_CONCLUDE)
    return report_in_place();
  const bool searches = request.action() == Request::ACTION_SEARCH && problem.elastic();
  if (!searches && request.action() != Request::ACTION_STEP)
    return Invalid("the request has an unknown action");
  ASSIGN_OR_RETURN(const Vector displacement,
                   DecodeVector(request.displacement(), program_->link_rows(), "the displacement"));
  ASSIGN_OR_RETURN(const std::shared_ptr<const NewtonSystem> system, SystemOf(from));
  const auto attempt = [&](double share) -> absl::Status {
    if (searches) {
      ASSIGN_OR_RETURN(*answer->mutable_search(), system->Search(displacement));
      return absl::OkStatus();
    }
    ASSIGN_OR_RETURN(SiteIterate next, system->Step(displacement, share, problem));
    return Report(id, std::move(next), answer);
  };
  // A step that ends where the functions are not defined is halved, unless all sites must take it.
  const double longest = problem.elastic() ? request.safeguard().step_length() : 1;
  for (int halvings = 0; halvings <= (problem.elastic() ? 0 : kMostHalvings); ++halvings) {
    absl::Status status = attempt(std::ldexp(longest, -halvings));
    if (!absl::IsOutOfRange(status)) return status;
  }
  RETURN_IF_ERROR(report_in_place());
  answer->mutable_report()->set_stuck(true);
  return absl::OkStatus();
}

absl::Status NonlinearSite::Conclude(uint64_t id, v1::Conclusion* conclusion) const {
  const NewtonSystem& at = *kept_.at(id).system;
  ASSIGN_OR_RETURN(*conclusion->mutable_wrong_derivatives(),
                   FindWrongDerivatives(*program_, at.sample()));
  if (at.iterate().problem.objective_weight == 0 && at.iterate().problem.elastic()) {
    ListConflicts(*program_, at, conclusion);
    return absl::OkStatus();
  }
  ASSIGN_OR_RETURN(const double size, program_->ObjectiveSize(at.sample()));
  conclusion->set_objective_size(std::min(size, kMaxMagnitude));
  if (hooks_.publish) hooks_.publish(SolutionAt(id).value(), conclusion);
  return absl::OkStatus();
}

std::optional<LocalSolution> NonlinearSite::SolutionAt(uint64_t iterate) const {
  const auto found = kept_.find(iterate);
  if (found == kept_.end()) return std::nullopt;
  const ConstrainedFunctions& functions = program_->functions();
  const Vector multipliers = UnweightedMultipliers(*program_, found->second.iterate);
  const Bounds& bounds = functions.bounds();
  return LocalSolution{found->second.iterate.point.cwiseMax(bounds.lower).cwiseMin(bounds.upper),
                       multipliers.segment(functions.dimension(), functions.limits().lower.size()),
                       multipliers.head(functions.dimension())};
}

absl::Status NonlinearSite::EndStep(const v1::ControlStep& step, uint64_t solution) {
  if (!ended_step_ || step.step() <= *ended_step_) return absl::OkStatus();
  ended_step_ = step.step();
  const std::optional<LocalSolution> found = SolutionAt(solution);
  if (found) {
    const SiteIterate& last = kept_.at(solution).iterate;
    // The multipliers of a problem that had no solution would mislead the next.
    warm_multipliers_ = last.problem.objective_weight > 0 && step.status() != "stalled"
                            ? UnweightedMultipliers(*program_, last)
                            : Vector();
  }
  if (hooks_.on_step) RETURN_IF_ERROR(hooks_.on_step(step, found.value_or(Unsolved())));
  return ReadObjective();
}

absl::StatusOr<LocalSolution> NonlinearSite::Finish(const v1::Result& result) {
  std::optional<LocalSolution> found = SolutionAt(result.iterate());
  if (program_ == nullptr || (!found && result.steps().empty())) return LostSolution();
  const LocalSolution solution = std::move(found).value_or(Unsolved());
  if (!result.steps().empty()) RETURN_IF_ERROR(EndStep(*result.steps().rbegin(), result.iterate()));
  return solution;
}

}  // namespace flexaladin::client
