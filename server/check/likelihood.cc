#include "server/check/likelihood.h"

#include <cmath>
#include <string>

#include "absl/strings/str_cat.h"
#include "common/masking/group.h"
#include "common/math/linear_algebra.h"
#include "common/net/protocol.h"
#include "common/net/wire.h"

namespace flexaladin::server {
namespace {

// The inverse of the Hessian in the free parameters. Other rows and columns, and those of a flat
// direction, hold NaN.
Matrix CovarianceAt(const OptimalityMeasures& minimum) {
  const Index n = minimum.model().point.size();
  const Indices free = Where(minimum.IsFree());
  const Index count = free.size();
  Matrix covariance = Matrix::Constant(n, n, NAN);
  if (count == 0) return covariance;
  const SymmetricSolver inverse(Curvature::Dense(minimum.curvature().ToMatrix()(free, free)),
                                minimum.LeastCurvature());
  for (Index k = 0; k < count; ++k)
    covariance.col(free[k])(free) = inverse.Solve(Vector::Unit(count, k));
  for (const Index k : inverse.undetermined()) {
    covariance.row(free[k]).setConstant(NAN);
    covariance.col(free[k]).setConstant(NAN);
  }
  return covariance;
}

}  // namespace

void AddStandardErrors(const std::vector<SiteProfile>& sites, const OptimalityMeasures* minimum,
                       Diagnoses* diagnoses, v1::Verdict* verdict) {
  std::vector<std::string> undeclared;
  int count = 0;
  for (const SiteProfile& site : sites) {
    count += SiteCount(*site.profile);
    if (!IsGroup(*site.profile) && !site.profile->custom().likelihood())
      undeclared.push_back(site.name);
    for (const v1::Profile::Member& member : site.profile->members()) {
      if (!member.likelihood()) undeclared.push_back(member.name());
    }
  }
  if (std::ssize(undeclared) == count) return;
  if (!undeclared.empty()) {
    return diagnoses->AddLackOfErrors(
        "there are no standard errors, because the objective is not declared a negative "
        "log-likelihood, as the others are",
        undeclared);
  }
  const Index n = verdict->point_size();
  if (minimum == nullptr || sites.front().profile->custom().has_coupling() ||
      n > kMostForDifferences) {
    return diagnoses->AddLackOfErrors(
        absl::StrCat("standard errors need smooth objectives that share at most ",
                     kMostForDifferences, " parameters, with no private bounds"));
  }
  const Matrix covariance = CovarianceAt(*minimum);
  EncodeVector(covariance.diagonal().cwiseSqrt(), verdict->mutable_std_errors());
  if (n <= kMostWithCovariance) EncodeVector(covariance.reshaped(), verdict->mutable_covariance());
  const Indices held = Where(!minimum->IsFree());
  if (held.size() == 0) return;
  diagnoses->AddLackOfErrors(
      absl::StrCat("at a bound, and so without a standard error: ", diagnoses->ListParameters(held),
                   "; the others' errors take that as fixed"));
}

}  // namespace flexaladin::server
