#include "server/algorithm/plan.h"

#include "absl/strings/str_format.h"
#include "common/job/algorithm_names.h"
#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "common/util/status.h"

namespace flexaladin::server {
namespace {

using v1::Plan;

// Above these, a site's dense Hessian passes 16 MB a round, and BFGS needs too many rounds to learn
// one.
constexpr int kMostForExact = 2'000;
constexpr int kMostForBfgs = 200;

template <typename T>
T Or(T given, T otherwise) {
  return given != T{} ? given : otherwise;
}

Plan::Algorithm DefaultAlgorithm(const v1::PlanRequest& request, const ProblemTraits& traits) {
  if (traits.coupled) return Plan::ALGORITHM_FT_ALADIN;
  if (traits.subgradient_only) return Plan::ALGORITHM_INEXACT;
  const bool nothing_better = !traits.has_hessian && !traits.has_diagonal &&
                              (traits.nonsmooth || traits.dimension > kMostForBfgs);
  if (traits.stochastic || (nothing_better && request.rule() == Plan::RULE_UNSPECIFIED)) {
    return Plan::ALGORITHM_FEDALADIN;
  }
  return Plan::ALGORITHM_FC_ALADIN;
}

absl::Status CheckAlgorithm(Plan::Algorithm algorithm, const ProblemTraits& traits) {
  const auto refuse = [&](absl::string_view why) {
    return Invalid("--algorithm ", NameOf(algorithm), " ", why);
  };
  const bool inexact = algorithm == Plan::ALGORITHM_INEXACT;
  const bool fedavg = algorithm == Plan::ALGORITHM_FEDAVG;
  if (traits.coupled != (algorithm == Plan::ALGORITHM_FT_ALADIN)) {
    return refuse(traits.coupled ? "needs shared parameters, but these sites have their own and a "
                                   "coupling; use ft-aladin"
                                 : "needs a coupling, but these sites share their parameters");
  }
  if (traits.stochastic && (inexact || algorithm == Plan::ALGORITHM_FC_ALADIN)) {
    return refuse("needs curvature, which a neural network does not give; use fedaladin");
  }
  if (algorithm == Plan::ALGORITHM_NEWTON && !(traits.wants_final_hessian && traits.has_hessian &&
                                               traits.dimension <= kMaxDenseDimension)) {
    return refuse(
        absl::StrCat("is for a regression with up to ", kMaxDenseDimension, " coefficients"));
  }
  if (traits.subgradient_only && !inexact && !fedavg) {
    return refuse("must minimise across the objective's kinks; give the objective a proximal step");
  }
  if (traits.needs_solve && (inexact || fedavg)) {
    return refuse("takes plain gradient steps, and would ignore bounds and proximal steps");
  }
  if (fedavg && traits.has_l1) return refuse("has no step for --l1");
  return absl::OkStatus();
}

bool IsAffordable(const ProblemTraits& traits) {
  return !traits.hessian_is_dense || traits.dimension <= kMostForExact;
}

Plan::Rule DefaultRule(const ProblemTraits& traits) {
  const bool affordable = IsAffordable(traits);
  if (traits.nonsmooth) {
    return traits.has_hessian && affordable ? Plan::RULE_CONSTANT : Plan::RULE_SCALAR;
  }
  if (traits.has_hessian && affordable) return Plan::RULE_EXACT;
  if (traits.has_diagonal) return Plan::RULE_DIAGONAL;
  return traits.dimension <= kMostForBfgs ? Plan::RULE_BFGS : Plan::RULE_SCALAR;
}

absl::Status CheckRule(Plan::Rule rule, const ProblemTraits& traits) {
  const auto refuse = [&](const auto&... why) {
    return Invalid("--hessian ", NameOf(rule), why...);
  };
  const bool needs_hessian = rule == Plan::RULE_EXACT || rule == Plan::RULE_CONSTANT;
  if (traits.nonsmooth && rule != Plan::RULE_CONSTANT) {
    return refuse(" changes from round to round, which fails at kinks and bounds; use constant");
  }
  if (needs_hessian ? !traits.has_hessian : rule == Plan::RULE_DIAGONAL && !traits.has_diagonal) {
    return refuse(" needs a Hessian from every site's objective; use bfgs, or fedaladin");
  }
  const bool dense = needs_hessian ? traits.hessian_is_dense : rule == Plan::RULE_BFGS;
  if (dense && traits.dimension > kMaxDenseDimension) {
    return refuse(" needs dense matrices of dimension ", traits.dimension, ", and the limit is ",
                  kMaxDenseDimension, "; use diagonal, or fedaladin");
  }
  return absl::OkStatus();
}

absl::StatusOr<Plan::Rule> ChooseRule(Plan::Algorithm algorithm, const v1::PlanRequest& request,
                                      const ProblemTraits& traits) {
  const bool asked = request.rule() != Plan::RULE_UNSPECIFIED;
  if (algorithm == Plan::ALGORITHM_FC_ALADIN || algorithm == Plan::ALGORITHM_FT_ALADIN) {
    if (!asked) return DefaultRule(traits);
    RETURN_IF_ERROR(CheckRule(request.rule(), traits));
    return request.rule();
  }
  if (asked) {
    return Invalid("--algorithm ", NameOf(algorithm),
                   " fixes the curvature itself; --hessian is for fc-aladin and ft-aladin");
  }
  if (algorithm == Plan::ALGORITHM_NEWTON) return Plan::RULE_EXACT;
  if (algorithm != Plan::ALGORITHM_INEXACT) return Plan::RULE_SCALAR;
  if (traits.nonsmooth) return Plan::RULE_GROWING;
  if (request.rho() > 0) return Plan::RULE_SCALAR;
  if (traits.has_curvature_bound &&
      (!traits.hessian_is_dense || traits.dimension <= kMaxDenseDimension)) {
    return Plan::RULE_BOUND;
  }
  return Invalid("--algorithm inexact needs a bound on the curvature, and this model has none; ",
                 "use fc-aladin, or give a bound for each row as --rho");
}

bool UsesRho(const Plan& plan) {
  return plan.algorithm() != Plan::ALGORITHM_FEDAVG &&
         (plan.rule() == Plan::RULE_SCALAR || plan.rule() == Plan::RULE_BFGS ||
          plan.rule() == Plan::RULE_GROWING);
}

// The best scalar lies between the least and the greatest curvature, below their mean.
double DefaultRho(const Plan& plan, const ProblemTraits& traits) {
  if (traits.stochastic) return 0.1;
  if (traits.nonsmooth || traits.nonconvex) return traits.typical_curvature;
  return (plan.rule() == Plan::RULE_BFGS ? 0.5 : 0.35) * traits.typical_curvature;
}

bool CanRelax(const Plan& plan) {
  return plan.rule() != Plan::RULE_EXACT && plan.rule() != Plan::RULE_BFGS &&
         plan.algorithm() != Plan::ALGORITHM_ADMM && plan.algorithm() != Plan::ALGORITHM_FEDAVG;
}

// With a fixed curvature ALADIN is Peaceman-Rachford splitting. That cycles at kinks and bounds,
// and also wherever two sites are flat in one direction, as when each holds one level of a factor.
double DefaultRelaxation(const Plan& plan, const ProblemTraits& traits) {
  if (!CanRelax(plan) || plan.rule() == Plan::RULE_GROWING || traits.stochastic) return 1;
  return plan.rule() == Plan::RULE_SCALAR && !traits.nonsmooth ? 0.9 : 0.8;
}

absl::Status ChooseDescent(const v1::PlanRequest& request, const ProblemTraits& traits,
                           uint64_t seed, Plan* plan) {
  const Plan::Descent& asked = request.descent();
  if (!traits.stochastic && plan->algorithm() != Plan::ALGORITHM_FEDAVG) {
    if (!request.has_descent()) return absl::OkStatus();
    return Invalid(
        "--epochs, --step-size and --batch-size are for fedavg, --model mlp and stochastic "
        "objectives");
  }
  if (!traits.stochastic && asked.batch_size() > 0)
    return Invalid("--batch-size is for --model mlp, and for --model custom without masks");
  // The trace bounds the greatest curvature, so this step is stable.
  const double safe_step = 1 / (traits.typical_curvature * static_cast<double>(traits.dimension));
  Plan::Descent* const descent = plan->mutable_descent();
  descent->set_epochs(Or(asked.epochs(), traits.stochastic ? 1U : 5U));
  descent->set_batch_size(Or(asked.batch_size(), traits.stochastic ? kUsualBatchSize : 0U));
  descent->set_step_size(Or(asked.step_size(), traits.stochastic ? kUsualStepSize : safe_step));
  descent->set_seed(seed);
  return absl::OkStatus();
}

// Whether the Hessians that the objectives lack are worth their cost in gradients.
bool WantsDifferences(const v1::PlanRequest& request, const ProblemTraits& traits) {
  // A Hessian then takes about as many gradients as a local solve may. Bounds and couplings leave
  // the other methods so slow that it pays for longer.
  constexpr int kMostByDefault = 50;
  constexpr int kMostIfConstrained = 200;
  if (traits.has_hessian || !traits.takes_differences || request.rho() > 0) return false;
  if (request.rule() == Plan::RULE_EXACT || request.rule() == Plan::RULE_CONSTANT)
    return traits.dimension <= kMostForDifferences;
  return request.rule() == Plan::RULE_UNSPECIFIED && !traits.has_diagonal &&
         traits.dimension <=
             (traits.nonsmooth || traits.coupled ? kMostIfConstrained : kMostByDefault);
}

// Whether the step can hold the bounds, and nothing that was asked for needs the other way.
bool WantsBoundsInStep(const v1::PlanRequest& request, const ProblemTraits& traits) {
  const Plan::Algorithm algorithm = Or(request.algorithm(), Plan::ALGORITHM_FC_ALADIN);
  return traits.shares_bounds && traits.has_hessian && request.relaxation() == 0 &&
         (algorithm == Plan::ALGORITHM_FC_ALADIN || algorithm == Plan::ALGORITHM_FT_ALADIN) &&
         (request.rule() == Plan::RULE_EXACT ||
          (request.rule() == Plan::RULE_UNSPECIFIED && IsAffordable(traits)));
}

}  // namespace

absl::StatusOr<Plan> ChoosePlan(const v1::PlanRequest& request, ProblemTraits traits,
                                uint64_t seed) {
  const bool differences = WantsDifferences(request, traits);
  if (differences) traits.has_hessian = traits.hessian_is_dense = true;
  const bool bounds_in_step = traits.nonsmooth && WantsBoundsInStep(request, traits);
  if (bounds_in_step) traits.nonsmooth = traits.needs_solve = false;
  Plan plan;
  plan.set_algorithm(Or(request.algorithm(), DefaultAlgorithm(request, traits)));
  RETURN_IF_ERROR(CheckAlgorithm(plan.algorithm(), traits));
  ASSIGN_OR_RETURN(const Plan::Rule rule, ChooseRule(plan.algorithm(), request, traits));
  plan.set_rule(rule);
  plan.set_differences(differences && (rule == Plan::RULE_EXACT || rule == Plan::RULE_CONSTANT));
  plan.set_quadratic_program(rule == Plan::RULE_EXACT &&
                             (bounds_in_step || (traits.coupled && traits.takes_differences)));
  if (request.rho() > 0 && !UsesRho(plan)) {
    return Invalid("--rho has no part in ", NameOf(plan.algorithm()), " with ", NameOf(rule),
                   " curvature; it is for fedaladin, admm, inexact and --hessian bfgs");
  }
  plan.set_rho(Or(request.rho(), DefaultRho(plan, traits)));
  RETURN_IF_ERROR(ChooseDescent(request, traits, seed, &plan));
  if (request.relaxation() > 0 && !CanRelax(plan)) {
    return Invalid("--relaxation has no part in ", NameOf(plan.algorithm()), " with ", NameOf(rule),
                   " curvature");
  }
  plan.set_relaxation(Or(request.relaxation(), DefaultRelaxation(plan, traits)));
  plan.set_cautious(traits.nonconvex && !traits.stochastic);
  plan.set_final_hessian(traits.wants_final_hessian && rule != Plan::RULE_EXACT &&
                         !plan.has_descent() && traits.dimension <= kMostForExact);
  return plan;
}

bool WillBeExact(const v1::PlanRequest& request, int64_t dimension) {
  const absl::StatusOr<Plan> plan =
      ChoosePlan(request, {.dimension = dimension, .wants_final_hessian = true}, /*seed=*/0);
  return plan.ok() && plan->rule() == Plan::RULE_EXACT;
}

bool SameKind(Plan a, Plan b) {
  for (Plan* plan : {&a, &b}) {
    plan->clear_rho();
    if (plan->has_descent()) plan->mutable_descent()->Clear();
  }
  return SameMessage(a, b);
}

std::string Describe(const Plan& plan) {
  std::string text = NameOf(plan.algorithm());
  if (plan.rule() != Plan::RULE_SCALAR && plan.algorithm() != Plan::ALGORITHM_INTERIOR_POINT)
    absl::StrAppend(&text, " with ", NameOf(plan.rule()), " curvature");
  if (plan.differences()) text += " from differences of gradients";
  if (UsesRho(plan)) absl::StrAppendFormat(&text, ", rho %.3g", plan.rho());
  if (plan.relaxation() < 1) absl::StrAppend(&text, ", relaxation ", plan.relaxation());
  if (plan.has_descent()) {
    absl::StrAppendFormat(&text, ", epochs %d, step size %.3g", plan.descent().epochs(),
                          plan.descent().step_size());
  }
  return text;
}

int DefaultBudget(const Plan& plan) {
  if (plan.has_descent()) return plan.descent().batch_size() > 0 ? 60 : 200;
  return plan.rule() == Plan::RULE_GROWING ? 2'000 : 0;
}

int DefaultRoundLimit(const Plan& plan) {
  if (plan.algorithm() == Plan::ALGORITHM_INTERIOR_POINT) return 2'000;
  return plan.rule() == Plan::RULE_EXACT ? 500 : 20'000;
}

}  // namespace flexaladin::server
