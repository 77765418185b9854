#include "server/check/pooled_model.h"

#include <utility>

namespace flexaladin::server {

std::optional<PooledModel> Pool(const std::vector<SiteEvaluation>& sites, const Vector& point,
                                bool coupled) {
  if (!std::ranges::all_of(sites, &SiteEvaluation::finite)) return std::nullopt;
  const Vector zero = Vector::Zero(point.size());
  PooledModel model{.point = point, .gradient = zero, .start_value = 0, .slopes = zero};
  const bool curved =
      std::ranges::all_of(sites, [](auto& site) { return site.hessian.has_value(); });
  Curvature sum = Curvature::Scalar(point.size(), 0);
  // A site's Hessian errs in proportion to its own diagonal, which may be small beside the sum's.
  Vector errors = zero;
  Vector diagonals = zero;
  Index first = 0;
  for (const SiteEvaluation& site : sites) {
    const Index n = site.gradient.size();
    model.value += site.value;
    if (!site.start_value) model.start_value.reset();
    if (model.start_value) *model.start_value += *site.start_value;
    model.size += site.ValueSize();
    model.gradient.segment(first, n) += site.gradient;
    model.slopes.segment(first, n) += site.Slopes();
    const v1::Audit& audit = site.audit ? *site.audit : v1::Audit::default_instance();
    model.noise = std::hypot(model.noise, audit.noise());
    model.noisy |= audit.noisy();
    model.contradicted |= audit.has_contradiction();
    if (curved) {
      const Vector diagonal = site.hessian->ToDiagonal().cwiseAbs();
      diagonals.segment(first, n) += diagonal;
      errors.segment(first, n) += audit.hessian_error() * diagonal;
      if (coupled) {
        model.hessian.Append(*site.hessian);
      } else {
        sum += *site.hessian;
      }
    }
    if (coupled) first += n;
  }
  if (curved && !coupled) model.hessian = Blocks(std::move(sum));
  model.hessian_error =
      (diagonals.array() > 0).select(errors.cwiseQuotient(diagonals), 0).maxCoeff();
  return model;
}

}  // namespace flexaladin::server
