#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "common/statistic/statistic.h"
#include "flexaladin/curvature.h"
#include "flexaladin/v1/checkpoint.pb.h"
#include "flexaladin/v1/result.pb.h"
#include "flexaladin/v1/task.pb.h"
#include "server/algorithm/method.h"
#include "server/algorithm/plan.h"

namespace flexaladin::server {

struct SiteProfile {
  std::string name;
  const v1::Profile* profile;
};

// The sites that sit out, by name.
using Absentees = std::map<std::string, v1::Result::Absentee>;

// Where the rounds ended, in the parameters that the agents use.
struct Solution {
  // The shared parameters. With a coupling these are its multipliers instead, and `points` has the
  // parameters, site after site.
  Vector estimate;
  Vector points;
  // The sum of the agents' objectives.
  double value = 0;
  // The sum of their exact Hessians, if the sites agree on the estimate.
  std::optional<Curvature> information;
  // The information added up over the rounds, if all had exact Hessians and the estimate can be
  // infinite.
  std::optional<Curvature> all_hessians;
  // What the statistics have made of all this; null if they could not run.
  const FittedModel* model = nullptr;
  // For a custom objective: what the check says of the estimate; null if it has not seen it.
  const v1::Verdict* verdict = nullptr;
};

// All that the coordinator knows of the model: how sites come to share parameters, and what the
// solution means. Lists of sites are in order of name, and hold only profiles that passed Check.
class Problem {
 public:
  virtual ~Problem() = default;

  // Whether a profile from the network is well formed.
  virtual absl::Status Check(const v1::Profile& profile) const = 0;

  // The setup for these sites, without its plan, or why they cannot be fitted together. If the run
  // has a `current` setup that still suits, the new one gives the parameters the same meaning.
  virtual absl::StatusOr<v1::Setup> Agree(const std::vector<SiteProfile>& sites,
                                          const v1::Setup* current) const = 0;

  // What the choice of algorithm needs, and what its step does. `sites` may be empty for the
  // latter.
  virtual ProblemTraits TraitsOf(const std::vector<SiteProfile>& sites,
                                 const v1::Setup& setup) const = 0;
  virtual StepTerms TermsOf(const std::vector<SiteProfile>& sites,
                            const v1::Setup& setup) const = 0;

  // A bound on the curvature in any direction, as a share of that in a single parameter. Nothing
  // if the parameters have no known scale.
  virtual std::optional<double> LeastCurvature(const v1::Setup& /*setup*/) const {
    return std::nullopt;
  }

  // Not OK if an objective this low shows that there is no optimum.
  virtual absl::Status CheckBounded(double /*value*/) const { return absl::OkStatus(); }

  // Whether reports made under one setup are valid under the other.
  virtual bool SameParameters(const v1::Setup& a, const v1::Setup& b) const = 0;

  // The sum of these sites' objectives, on the scale that the user sees.
  virtual double ShownObjective(double value, const std::vector<SiteProfile>& sites,
                                const v1::Setup& setup) const = 0;

  // The statistics that the task needs, in the order in which they run.
  virtual std::vector<const Statistic*> Statistics() const { return {}; }
  // The names of the statistics after the rounds that the result cannot do without, as a list;
  // empty if there is none.
  virtual std::string NameRequiredStatistics() const { return ""; }

  // What they start from, for a solution that has its information or no parameters. It borrows the
  // setup and the problem.
  virtual std::optional<FittedModel> ModelAt(const Solution& /*solution*/,
                                             const std::vector<SiteProfile>& /*sites*/,
                                             const v1::Setup& /*setup*/) const {
    return std::nullopt;
  }

  // Fills in the coefficients and their inference. Fails if the data do not determine them.
  virtual absl::Status Describe(const Solution& solution, const std::vector<SiteProfile>& sites,
                                const v1::Setup& setup, v1::Result* result) const = 0;
};

// The problem borrows `absentees`, which may be null, and may change.
std::unique_ptr<Problem> MakeTableProblem(const v1::TableTask& task, const v1::PlanRequest& request,
                                          const Absentees* absentees = nullptr);
std::unique_ptr<Problem> MakePrivateProblem(const v1::TableTask& task);
std::unique_ptr<Problem> MakeCustomProblem(double demand);

inline std::unique_ptr<Problem> MakeProblem(const v1::Task& task,
                                            const Absentees* absentees = nullptr) {
  if (task.table().has_privacy()) return MakePrivateProblem(task.table());
  if (task.has_table()) return MakeTableProblem(task.table(), task.plan_request(), absentees);
  return MakeCustomProblem(task.has_dispatch() ? task.dispatch().demand() : task.custom().demand());
}

}  // namespace flexaladin::server
