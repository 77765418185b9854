#pragma once

#include <memory>
#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "common/statistic/sums.h"
#include "flexaladin/objective.h"
#include "flexaladin/v1/result.pb.h"
#include "flexaladin/v1/task.pb.h"

namespace flexaladin::client {

class NonlinearSite;
struct SiteRules;

// What a site brings to a run: it turns the coordinator's task and setup into an Objective.
// The text of an error is sent to the coordinator; see site_errors.h for what must not be.
class Workload {
 public:
  virtual ~Workload() = default;

  virtual absl::StatusOr<v1::Profile> Describe(const v1::Task& task) = 0;

  // Follows a Describe that succeeded. The objective lasts until the next call of either. It is
  // null if the setup has no parameters.
  virtual absl::StatusOr<const Objective*> Prepare(const v1::Setup& setup) = 0;

  // Follows a Prepare that succeeded, for one of the profile's statistics.
  virtual absl::StatusOr<Arrays> Sum(const v1::SumRequest& request);

  // The rules that the Gate has its part in; null for an objective of the site's own.
  virtual const SiteRules* rules() const { return nullptr; }

  // The site's side of the interior-point method, for Prepare's objective. It lasts from one
  // stream to the next. Null if the workload cannot follow that method.
  virtual NonlinearSite* nonlinear_site() { return nullptr; }

  // What the site keeps of a result: by default, the result as JSON.
  virtual absl::StatusOr<std::string> Render(const v1::Result& result) const;
};

// Serves --model custom with an objective that outlives the workload. Under the interior-point
// method it uses `site`, which does too, or else one of its own.
std::unique_ptr<Workload> MakeCustomWorkload(const Objective* objective,
                                             NonlinearSite* site = nullptr);

// Tells every coordinator that the site has failed.
std::unique_ptr<Workload> MakeFailedWorkload(absl::Status failure);

}  // namespace flexaladin::client
