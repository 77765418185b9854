#include "client/grid/grid_workload.h"

#include <optional>
#include <utility>

#include "client/grid/power_flow.h"
#include "client/nonlinear/nonlinear_profile.h"
#include "common/util/status.h"

namespace flexaladin::client {
namespace {

class GridWorkload final : public Workload {
 public:
  GridWorkload(std::shared_ptr<const Grid> grid, std::string name, bool share_solution)
      : grid_(std::move(grid)), name_(std::move(name)), share_solution_(share_solution) {}

  absl::StatusOr<v1::Profile> Describe(const v1::Task& task) override {
    if (!task.has_power_flow())
      return Invalid(grid_->source, " is a power grid, which needs --model opf");
    const PowerFlow unturned(grid_.get(), /*reference_angle=*/0);
    ASSIGN_OR_RETURN(v1::Profile profile, ProfileConstrained(unturned));
    *profile.mutable_custom()->mutable_nonlinear()->mutable_region() = unturned.DescribeRegion();
    profile.mutable_warnings()->Assign(grid_->warnings.begin(), grid_->warnings.end());
    return profile;
  }

  absl::StatusOr<const Objective*> Prepare(const v1::Setup& setup) override {
    if (model_ && setup.reference_angle() == reference_angle_) return &*model_;
    reference_angle_ = setup.reference_angle();
    model_.emplace(grid_.get(), reference_angle_);
    NonlinearSite::Hooks hooks;
    if (share_solution_) {
      hooks.publish = [this](const LocalSolution& solution, v1::Conclusion* conclusion) {
        *conclusion->mutable_grid() = model_->DescribeSolution(solution, /*all_tie_lines=*/false);
      };
    }
    site_.emplace(&*model_, std::move(hooks));
    return &*model_;
  }

  NonlinearSite* nonlinear_site() override { return site_ ? &*site_ : nullptr; }

  // Only a solution is worth keeping: an operator must not take another iterate for a schedule.
  absl::StatusOr<std::string> Render(const v1::Result& result) const override {
    if (result.status() != "converged") return Workload::Render(result);
    const std::optional<LocalSolution> solution =
        site_ ? site_->SolutionAt(result.iterate()) : std::nullopt;
    if (!solution) return LostSolution();
    v1::Result own = result;
    v1::GridSolution& grid = *own.mutable_grid();
    grid = model_->DescribeSolution(*solution, /*all_tie_lines=*/true);
    for (auto& bus : *grid.mutable_buses()) bus.set_site(name_);
    for (auto& generator : *grid.mutable_generators()) generator.set_site(name_);
    for (auto& branch : *grid.mutable_branches()) branch.set_site(name_);
    return Workload::Render(own);
  }

 private:
  std::shared_ptr<const Grid> grid_;
  std::string name_;
  bool share_solution_;
  double reference_angle_ = 0;
  std::optional<PowerFlow> model_;
  std::optional<NonlinearSite> site_;
};

}  // namespace

std::unique_ptr<Workload> MakeGridWorkload(std::shared_ptr<const Grid> grid, std::string site,
                                           bool share_solution) {
  return std::make_unique<GridWorkload>(std::move(grid), std::move(site), share_solution);
}

}  // namespace flexaladin::client
