#include "server/nonlinear/nonlinear_plan.h"

#include <algorithm>

#include "common/job/algorithm_names.h"
#include "common/net/nonlinear.h"
#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/nonlinear/tie_lines.h"
#include "server/problem/custom_profiles.h"

namespace flexaladin::server {
namespace {

bool IsConstrained(const SiteProfile& site) {
  return site.profile->custom().nonlinear().constrained();
}

void DescribePlainLinks(const v1::CustomProfile& custom, v1::NonlinearProfile* links) {
  const int n = custom.initial_point_size();
  const bool bounded = !custom.lower().empty();
  Vector units(n);
  for (int j = 0; j < n; ++j) {
    units[j] = UnitOfVariable(custom.initial_point(j), bounded ? custom.lower(j) : -INFINITY,
                              bounded ? custom.upper(j) : INFINITY);
    if (custom.has_coupling()) continue;
    links->add_shared(custom.names().empty() ? UsualParameterName(j) : custom.names(j));
    links->add_units(units[j]);
  }
  const v1::Coupling& coupling = custom.coupling();
  for (int k = 0; k < coupling.share_size(); ++k) {
    const double size =
        View(coupling.matrix()).segment(Index{k} * n, n).cwiseProduct(units).cwiseAbs().maxCoeff();
    links->add_coupling_at_most(!coupling.at_most().empty() && coupling.at_most(k));
    links->add_units(size > 0 ? UnitForSize(size) : 0);
  }
}

absl::Status CheckAsksNothingElse(const std::vector<SiteProfile>& sites,
                                  const v1::PlanRequest& request) {
  if (request.algorithm() != v1::Plan::ALGORITHM_UNSPECIFIED &&
      request.algorithm() != v1::Plan::ALGORITHM_INTERIOR_POINT) {
    return Invalid("--algorithm ", NameOf(request.algorithm()), " would ignore the constraints of ",
                   "site ", Quoted(std::ranges::find_if(sites, IsConstrained)->name),
                   "; use interior-point");
  }
  if (request.rule() == v1::Plan::RULE_UNSPECIFIED && request.rho() == 0 &&
      request.relaxation() == 0 && !request.has_descent())
    return absl::OkStatus();
  return Invalid("--hessian, --rho, --relaxation, --epochs, --step-size and --batch-size have no ",
                 "part in the interior-point method");
}

}  // namespace

absl::Status CheckNonlinearProfile(const v1::NonlinearProfile& profile) {
  if (!(profile.objective_size() >= 0 && profile.objective_size() <= kMaxMagnitude))
    return Invalid("its objective's size is impossible");
  if (!profile.constrained() && !(profile.shared().empty() && profile.coupling_at_most().empty()))
    return Invalid("it lists shared variables, and says that it has no constraints");
  const auto is_unit = [](double unit) { return unit == 0 || unit == UnitForSize(unit); };
  if (profile.units_size() != profile.shared_size() + profile.coupling_at_most_size() ||
      !std::ranges::all_of(profile.units(), is_unit))
    return Invalid("its units are impossible");
  RETURN_IF_ERROR(CheckNames(profile.shared()));
  return CheckRegion(profile.region());
}

bool WantsInteriorPoint(const std::vector<SiteProfile>& sites, const v1::PlanRequest& request) {
  return request.algorithm() == v1::Plan::ALGORITHM_INTERIOR_POINT ||
         std::ranges::any_of(sites, IsConstrained);
}

int LinkCount(const v1::CustomProfile& custom) {
  const v1::NonlinearProfile& nonlinear = custom.nonlinear();
  if (nonlinear.constrained()) return nonlinear.shared_size() + nonlinear.coupling_at_most_size();
  return custom.has_coupling() ? custom.coupling().share_size() : custom.initial_point_size();
}

std::vector<v1::NonlinearProfile> LinksOf(const std::vector<SiteProfile>& sites) {
  std::vector<v1::NonlinearProfile> all;
  for (const SiteProfile& site : sites) {
    const v1::CustomProfile& custom = site.profile->custom();
    v1::NonlinearProfile& links = all.emplace_back(custom.nonlinear());
    if (!links.constrained()) DescribePlainLinks(custom, &links);
  }
  return all;
}

absl::StatusOr<v1::Setup> AgreeOnInteriorPoint(const std::vector<SiteProfile>& sites,
                                               const v1::Task& task) {
  RETURN_IF_ERROR(CheckAsksNothingElse(sites, task.plan_request()));
  const std::vector<v1::NonlinearProfile> links = LinksOf(sites);
  const auto& at_most = links.front().coupling_at_most();
  for (size_t k = 0; k < sites.size(); ++k) {
    const std::string name = Quoted(sites[k].name);
    if (!sites[k].profile->custom().has_nonlinear()) {
      return Failed("site ", name,
                    " cannot follow the interior-point method, which needs a smooth ",
                    "objective without mini-batches, and an agent of this release or a later one");
    }
    if (const int count = LinkCount(sites[k].profile->custom()); count > kMaxDenseDimension) {
      return Failed("site ", name, " has ", count,
                    " shared variables and rows of a coupling, and the limit is ",
                    kMaxDenseDimension);
    }
    const auto& own = links[k].coupling_at_most();
    if (own.size() != at_most.size()) {
      return Failed("the coupling has ", Counted(at_most.size(), "row"), " at site ",
                    Quoted(sites.front().name), " but ", own.size(), " at site ", name);
    }
    if (const auto other = std::ranges::mismatch(own, at_most).in1; other != own.end()) {
      return Failed("row ", other - own.begin() + 1, " of the coupling is an inequality at only ",
                    "one of the sites ", Quoted(sites.front().name), " and ", name);
    }
  }
  if (task.custom().demand() != 0 && at_most.size() != 1) {
    return Failed("--demand needs a coupling with one row, and the sites' coupling has ",
                  at_most.size());
  }
  v1::Setup setup;
  setup.mutable_plan()->set_algorithm(v1::Plan::ALGORITHM_INTERIOR_POINT);
  setup.mutable_plan()->set_rule(v1::Plan::RULE_EXACT);
  setup.mutable_plan()->set_relaxation(1);
  setup.set_inequalities(std::ranges::count(at_most, true) > 0);
  if (task.has_power_flow()) {
    ASSIGN_OR_RETURN(const double angle, JoinRegions(sites));
    setup.set_reference_angle(angle);
  }
  return setup;
}

}  // namespace flexaladin::server
