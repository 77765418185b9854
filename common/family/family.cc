#include "common/family/family.h"

#include <algorithm>
#include <array>

#include "common/family/gamma.h"
#include "common/family/linear.h"
#include "common/family/logistic.h"
#include "common/family/negative_binomial.h"
#include "common/family/poisson.h"
#include "common/util/check.h"

namespace flexaladin {
namespace {

// Poisson regression's estimates, with errors for a variance that is any multiple of the mean.
constexpr Family kQuasiPoisson = {
    .id = v1::TableTask::FAMILY_QUASIPOISSON,
    .name = "quasipoisson",
    .outcome = Family::Outcome::kAmount,
    .structure = Family::Structure::kRows,
    .links = kPoissonLinks,
    .dispersion = Family::Dispersion::kPearson,
    .rows = &kPoissonRows,
    .log_likelihood = NoLikelihood,
    .greatest_curvature = INFINITY,
    .typical_curvature = [](const OutcomeTotals& outcome) { return outcome.mean; },
    .may_run_off = true,
};

// Multinomial logistic regression. client/models/multinomial.cc has its loss.
constexpr std::array kMultinomialLinks = {
    LinkUse{&kLogitLink, LinkUse::Loss::kCanonical, "odds ratio"},
};

constexpr Family kMultinomial = {
    .id = v1::TableTask::FAMILY_MULTINOMIAL,
    .name = "multinomial",
    .outcome = Family::Outcome::kClass,
    .structure = Family::Structure::kClasses,
    .links = kMultinomialLinks,
    .dispersion = Family::Dispersion::kOne,
    .rows = nullptr,
    .log_likelihood = MinusLoss,
    .greatest_curvature = 0.5,
    .typical_curvature = MeanVarianceOfLevels,
    .may_run_off = true,
};

// Cumulative regression for ordered levels, as in R's polr. client/models/ordinal.cc has its loss.
constexpr std::array kOrdinalLinks = {
    LinkUse{&kLogitLink, LinkUse::Loss::kConvex, "odds ratio"},
    LinkUse{&kProbitLink, LinkUse::Loss::kConvex, ""},
    LinkUse{&kCloglogLink, LinkUse::Loss::kConvex, ""},
};

constexpr Family kOrdinal = {
    .id = v1::TableTask::FAMILY_ORDINAL,
    .name = "ordinal",
    .outcome = Family::Outcome::kRank,
    .structure = Family::Structure::kCutPoints,
    .links = kOrdinalLinks,
    .dispersion = Family::Dispersion::kOne,
    .rows = nullptr,
    .log_likelihood = MinusLoss,
    .greatest_curvature = INFINITY,
    .typical_curvature = MeanVarianceOfLevels,
    .may_run_off = true,
};

// Cox regression. client/models/cox.cc has its loss.
constexpr std::array kCoxLinks = {
    LinkUse{&kLogLink, LinkUse::Loss::kCanonical, "hazard ratio"},
};

constexpr Family kCox = {
    .id = v1::TableTask::FAMILY_COX,
    .name = "cox",
    .outcome = Family::Outcome::kSurvival,
    .structure = Family::Structure::kRiskSets,
    .links = kCoxLinks,
    .dispersion = Family::Dispersion::kOne,
    .rows = nullptr,
    .log_likelihood = MinusLoss,
    .greatest_curvature = INFINITY,
    .typical_curvature = [](const OutcomeTotals& outcome) { return outcome.shares.back(); },
    .may_run_off = true,
};

// Fine and Gray's model of one cause among several. common/statistic/common_baseline.cc fits it.
constexpr std::array kFineGrayLinks = {
    LinkUse{&kLogLink, LinkUse::Loss::kCanonical, "subdistribution hazard ratio"},
};
constexpr Family kFineGray = [] {
  Family family = kCox;
  family.id = v1::TableTask::FAMILY_FINE_GRAY;
  family.name = "fine-gray";
  family.links = kFineGrayLinks;
  return family;
}();

// A neural network that classifies. client/models/mlp.cc has its loss.
constexpr std::array kMlpLinks = {
    LinkUse{&kLogitLink, LinkUse::Loss::kNotConvex, ""},
};

constexpr Family kMlp = {
    .id = v1::TableTask::FAMILY_MLP,
    .name = "mlp",
    .outcome = Family::Outcome::kClass,
    .structure = Family::Structure::kNetwork,
    .links = kMlpLinks,
    .dispersion = Family::Dispersion::kOne,
    .rows = nullptr,
    .log_likelihood = MinusLoss,
    .greatest_curvature = INFINITY,
    .typical_curvature = MeanVarianceOfLevels,
    .may_run_off = false,
};

// The analyses without parameters. descriptive_table.h and survival_curves.h in common/statistic
// compute them.
constexpr Family SummaryFamily(v1::TableTask::Family id, const char* name,
                               Family::Outcome outcome) {
  return {
      .id = id,
      .name = name,
      .outcome = outcome,
      .structure = Family::Structure::kSums,
      .links = {},
      .dispersion = Family::Dispersion::kOne,
      .rows = nullptr,
      .log_likelihood = NoLikelihood,
      .greatest_curvature = INFINITY,
      .typical_curvature = [](const OutcomeTotals& /*outcome*/) { return 1.0; },
      .may_run_off = false,
  };
}

constexpr Family kDescribe =
    SummaryFamily(v1::TableTask::FAMILY_DESCRIBE, "describe", Family::Outcome::kGroup);
constexpr Family kKaplanMeier =
    SummaryFamily(v1::TableTask::FAMILY_KAPLAN_MEIER, "kaplan-meier", Family::Outcome::kSurvival);

// The families, in the order of --help.
constexpr std::array kFamilies = {
    &kLinear, &kLogistic,    &kPoisson,    &kQuasiPoisson, &kNegativeBinomial,
    &kGamma,  &kMultinomial, &kOrdinal,    &kCox,          &kFineGray,
    &kMlp,    &kDescribe,    &kKaplanMeier};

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
