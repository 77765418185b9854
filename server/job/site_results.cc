#include "server/job/site_results.h"

#include <algorithm>
#include <cmath>

#include "common/job/result_json.h"

namespace flexaladin::server {

SiteResults::SiteResults(const v1::Result& result)
    : shared_(result.has_predictor() ? Without(result, {"covariance"})
                                     : Without(result, {"covariance", "coefficients"})) {
  shared_.clear_sites();
  shared_.clear_site_groups();
  shared_.clear_warnings();
  shared_.clear_sitting_out();
  shared_.clear_per_site();
  shared_.clear_heterogeneity();
  shared_.clear_validation();
  shared_.clear_diagnoses();
  shared_.clear_conflicts();
  shared_.clear_grid();
  if (result.steps_size() > 1) shared_.mutable_steps()->DeleteSubrange(0, result.steps_size() - 1);
  if (shared_.has_predictor()) return;
  diagnoses_.assign(result.diagnoses().begin(), result.diagnoses().end());
  conflicts_.assign(result.conflicts().begin(), result.conflicts().end());
  for (const v1::Result::Site& site : result.sites()) {
    if (site.has_iterate()) iterates_[site.name()] = site.iterate();
  }
  // The weights travel beside it, and a site with an iterate has its solution already.
  if (result.has_training() || !iterates_.empty()) return;
  for (const v1::Result::Coefficient& each : result.coefficients()) {
    if (each.has_site()) {
      own_[each.site()].push_back(each.estimate());
      continue;
    }
    shared_.add_solution(each.estimate());
    if (result.has_errors())
      shared_.add_solution_std_errors(each.has_std_error() ? each.std_error() : NAN);
  }
}

v1::Result SiteResults::For(const std::string& site) const {
  v1::Result told = shared_;
  if (const auto own = own_.find(site); own != own_.end()) {
    told.mutable_solution()->Assign(own->second.begin(), own->second.end());
  }
  if (const auto own = iterates_.find(site); own != iterates_.end()) told.set_iterate(own->second);
  for (const v1::Conflict& each : conflicts_) {
    if (each.site() == site) *told.add_conflicts() = each;
  }
  for (const v1::Result::Diagnosis& each : diagnoses_) {
    if (std::ranges::count(each.sites(), site) > 0) {
      told.add_warnings((told.secure_aggregation() && each.sites_size() > 1 ? "this site's group: "
                                                                            : "this site: ") +
                        each.text());
    } else if (each.sites().empty() &&
               own_.empty()) {  // With a coupling it names parameters by site.
      told.add_warnings(each.text());
    }
  }
  // No fingerprint would show that the site now has other data, or another optimiser.
  if (told.repeated() && told.has_training()) {
    told.add_warnings(
        "these are the weights of an earlier run; the coordinator's --overwrite trains afresh");
  }
  if (told.warnings().empty() && !diagnoses_.empty() && told.status() != "converged")
    told.add_warnings("the coordinator's operator has the reason why the run did not converge");
  return told;
}

}  // namespace flexaladin::server
