#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>

#include "client/nonlinear/newton_system.h"
#include "flexaladin/v1/result.pb.h"

namespace flexaladin::client {

// A site's own part of a solution. The multipliers are those of the Lagrangian
// f + multipliers'c + bound_multipliers'x.
struct LocalSolution {
  Vector point;
  Vector multipliers;
  Vector bound_multipliers;
};

// The error of a site that no longer has the iterate which a result names.
absl::Status LostSolution();

// A site's side of nonlinear.proto. It outlives the streams, so that a coordinator that restarts
// finds its iterates still there.
class NonlinearSite {
 public:
  struct Hooks {
    // Is told how a step of --steps ended. It may change what the objective returns from then on.
    std::function<absl::Status(const v1::ControlStep&, const LocalSolution&)> on_step;
    // Adds what the site shares of a solution.
    std::function<void(const LocalSolution&, v1::Conclusion*)> publish;
  };

  // Borrows the objective.
  NonlinearSite(const Objective* objective, Hooks hooks)
      : objective_(objective), hooks_(std::move(hooks)) {}

  absl::StatusOr<v1::NonlinearAnswer> Answer(uint64_t id, const v1::NonlinearRequest& request);

  bool has_begun() const { return program_ != nullptr; }
  // For the simulator: as a restart would.
  void ForgetIterates() { kept_.clear(); }

  // The solution at one of the site's iterates. Nothing if it no longer has that one.
  std::optional<LocalSolution> SolutionAt(uint64_t iterate) const;
  // The solution of a result that the site was told. It ends the last of any steps.
  absl::StatusOr<LocalSolution> Finish(const v1::Result& result);

 private:
  // An iterate that has been reported. Only the latest few keep their factors.
  struct Kept {
    SiteIterate iterate;
    std::shared_ptr<const NewtonSystem> system;
  };
  using System = absl::StatusOr<std::shared_ptr<const NewtonSystem>>;

  absl::Status ReadObjective();
  // For a site that has not answered in a step: its initial point, without multipliers.
  LocalSolution Unsolved() const { return {program_->PushInside(program_->initial_point(), 0)}; }
  // Calls on_step for a step that has ended, unless it has done so already.
  absl::Status EndStep(const v1::ControlStep& step, uint64_t solution);
  absl::StatusOr<BarrierProblem> DecodeProblem(const v1::NonlinearRequest& request) const;
  void Forget(const v1::NonlinearRequest& request);
  System SystemOf(Kept* kept) const;
  // The next three functions keep the iterate at which they report under `id`.
  absl::Status Report(uint64_t id, SiteIterate iterate, v1::NonlinearAnswer* answer);
  absl::Status Start(uint64_t id, const BarrierProblem& problem, const Kept* from,
                     v1::NonlinearAnswer* answer);
  absl::Status Advance(uint64_t id, const v1::NonlinearRequest& request,
                       const BarrierProblem& problem, Kept* from, v1::NonlinearAnswer* answer);
  absl::Status Conclude(uint64_t id, v1::Conclusion* conclusion) const;

  const Objective* objective_;
  Hooks hooks_;
  Vector link_units_;
  std::unique_ptr<NonlinearProgram> program_;
  std::map<uint64_t, Kept> kept_;
  // With --steps: the last that has ended, once there has been a request, and the multipliers of
  // its solution, for the rows' sources.
  std::optional<uint32_t> ended_step_;
  Vector warm_multipliers_;
};

}  // namespace flexaladin::client
