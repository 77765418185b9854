#include "common/family/family.h"

#include <algorithm>
#include <array>

#include "common/family/cox.h"
#include "common/family/gamma.h"
#include "common/family/linear.h"
#include "common/family/logistic.h"
#include "common/family/mlp.h"
#include "common/family/multinomial.h"
#include "common/family/negative_binomial.h"
#include "common/family/ordinal.h"
#include "common/family/poisson.h"
#include "common/family/quasipoisson.h"
#include "common/family/summaries.h"
#include "common/util/check.h"

namespace flexaladin {
namespace {

// The families, in the order of --help.
constexpr std::array kFamilies = {
    &kLinear,      &kLogistic, &kPoisson, &kQuasiPoisson, &kNegativeBinomial, &kGamma,
    &kMultinomial, &kOrdinal,  &kCox,     &kMlp,          &kDescribe,         &kKaplanMeier};

static_assert(kFamilies.size() == v1::TableTask::Family_MAX, "a family lacks its descriptor");

}  // namespace

double MeanVarianceOfLevels(const OutcomeTotals& outcome) {
  double variance = 0;
  for (const double share : outcome.shares)
    variance += share * (1 - share) / static_cast<double>(outcome.shares.size());
  return variance;
}

std::span<const Family* const> AllFamilies() { return kFamilies; }

const Family* FindFamily(v1::TableTask::Family id) {
  const auto* const found = std::ranges::find(kFamilies, id, &Family::id);
  return found == kFamilies.end() ? nullptr : *found;
}

const Family* FindFamily(absl::string_view name) {
  const auto* const found =
      std::ranges::find_if(kFamilies, [&](const Family* family) { return name == family->name; });
  return found == kFamilies.end() ? nullptr : *found;
}

const LinkUse* FindLink(const Family& family, absl::string_view name) {
  for (const LinkUse& use : family.links) {
    if (name.empty() || name == use.link->name) return &use;
  }
  return nullptr;
}

const Family& FamilyOf(const v1::TableTask& task) {
  const Family* const family = FindFamily(task.family());
  FLEXALADIN_CHECK(family != nullptr);
  return *family;
}

const LinkUse& LinkOf(const v1::TableTask& task) {
  const LinkUse* const use = FindLink(FamilyOf(task), task.link());
  FLEXALADIN_CHECK(use != nullptr);
  return *use;
}

}  // namespace flexaladin
