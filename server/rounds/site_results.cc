#include "server/rounds/site_results.h"

#include "common/job/result_json.h"

namespace flexaladin {

SiteResults::SiteResults(const v1::Result& result)
    : shared_(result.has_predictor() ? result : WithoutCoefficients(result)) {
  shared_.clear_sites();
  shared_.clear_warnings();
  shared_.clear_covariance();
  shared_.clear_sitting_out();
  shared_.clear_per_site();
  shared_.clear_heterogeneity();
  shared_.clear_validation();
  if (shared_.has_predictor()) return;
  for (const v1::Result::Coefficient& each : result.coefficients()) {
    if (shared_.prices().empty()) {
      shared_.add_solution(each.estimate());
    } else {
      own_[each.name().substr(0, each.name().rfind(':'))].push_back(each.estimate());
    }
  }
}

v1::Result SiteResults::For(const std::string& site) const {
  v1::Result told = shared_;
  if (const auto own = own_.find(site); own != own_.end()) {
    told.mutable_solution()->Assign(own->second.begin(), own->second.end());
  }
  return told;
}

}  // namespace flexaladin
