#include "server/rounds/site_results.h"

namespace flexaladin {

SiteResults::SiteResults(v1::Result result) : shared_(std::move(result)) {
  shared_.clear_sites();
  shared_.clear_warnings();
  if (shared_.has_predictor()) return;
  for (const v1::Result::Coefficient& each : shared_.coefficients()) {
    if (shared_.prices().empty()) {
      shared_.add_solution(each.estimate());
    } else {
      own_[each.name().substr(0, each.name().rfind(':'))].push_back(each.estimate());
    }
  }
  shared_.clear_coefficients();
}

v1::Result SiteResults::For(const std::string& site) const {
  v1::Result told = shared_;
  if (const auto own = own_.find(site); own != own_.end()) {
    told.mutable_solution()->Assign(own->second.begin(), own->second.end());
  }
  return told;
}

}  // namespace flexaladin
