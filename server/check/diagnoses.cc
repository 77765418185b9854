#include "server/check/diagnoses.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_format.h"
#include "common/masking/group.h"
#include "common/net/protocol.h"
#include "common/util/text.h"
#include "server/check/first_order.h"
#include "server/problem/custom_profiles.h"

namespace flexaladin::server {
namespace {

constexpr char kMendGradient[] =
    "; mend the gradient, which CheckDerivatives or check_derivatives can test";

std::string Rough(double number) { return absl::StrFormat("%.2g", number); }

}  // namespace

Diagnoses::Diagnoses(std::vector<SiteProfile> sites, List* list)
    : sites_(std::move(sites)), list_(list) {}

template <typename... Parts>
void Diagnoses::Add(const char* kind, const std::vector<std::string>& sites, const Parts&... text) {
  v1::Result::Diagnosis* const added = list_->Add();
  added->set_kind(kind);
  for (const std::string& name : sites) {
    const auto holder = std::ranges::lower_bound(sites_, name, {}, &SiteProfile::name);
    // A name that is no member's is that of one site within a group.
    const bool whole = holder != sites_.end() && holder->name == name;
    for (const std::string& site : whole ? SitesBehind(name, *holder->profile) : std::vector{name})
      added->add_sites(site);
  }
  added->set_text(absl::StrCat(text...));
}

std::string Diagnoses::ListParameters(const Indices& parameters) const {
  const std::vector<std::string> all = ParameterNames(sites_);
  std::vector<std::string> names;
  names.reserve(parameters.size());
  for (const Index j : parameters) names.push_back(all.at(j));
  return ListQuoted(names);
}

bool Diagnoses::AddAudits(const std::vector<SiteEvaluation>& evaluated) {
  constexpr int kMostNamed = 10;
  const std::vector<std::string> names = ParameterNames(sites_);
  const bool coupled = sites_.front().profile->custom().has_coupling();
  std::vector<std::string> noisy;
  double loudest = 0;
  int faults = 0;
  Index first = 0;
  for (const SiteEvaluation& site : evaluated) {
    const v1::Audit& audit = site.audit ? *site.audit : v1::Audit::default_instance();
    if (audit.noisy()) {
      noisy.push_back(site.site);
      loudest = std::max(loudest, audit.noise());
    }
    if ((audit.has_contradiction() || audit.has_kink()) && ++faults <= kMostNamed) {
      if (IsGroup(*sites_.front().profile)) {
        // The masks hide which member it is, and what it found.
        Add(audit.has_contradiction() ? "gradient" : "kink", {site.site},
            "the gradient of at least one of them ",
            audit.has_contradiction() ? "contradicts its values" : "jumps, as at a kink",
            kMendGradient);
      } else if (const v1::Audit::Contradiction& found = audit.contradiction();
                 audit.has_contradiction()) {
        Add("gradient", {site.site}, "its gradient contradicts its values: in ",
            Quoted(names.at(first + found.parameter())), " it gives ", found.given(),
            ", but the values have the slope ", found.measured(), kMendGradient);
      } else {
        Add("kink", {site.site}, "its values and gradient are not those of a smooth function of ",
            Quoted(names.at(first + audit.kink())),
            "; if it has a kink, smooth that or give it a proximal step, and if not, mend the "
            "gradient");
      }
    }
    if (coupled) first += site.point.size();
  }
  if (!noisy.empty()) {
    Add("noise", noisy,
        "the objective carries noise, as from float32 or mini-batches, which limits the accuracy",
        loudest > 0 ? absl::StrCat(" (about ", Rough(loudest), " in a value)") : "",
        "; compute it in float64 from all the data, or declare it stochastic");
  }
  return faults > 0;
}

void Diagnoses::AddContradiction(const std::string& site, double given, double measured) {
  Add("gradient", {site},
      "its gradient contradicts its values: over a short step it gives a change of ", given,
      ", but the value changes by ", measured, kMendGradient);
}

void Diagnoses::AddUnbounded(const std::vector<SiteEvaluation>& evaluated) {
  // The share of the greatest fall below which a site does not drive the sum.
  constexpr double kDriving = 1e-3;
  const auto fall = [](const SiteEvaluation& site) {
    return site.start_value.value_or(0) - site.value;
  };
  double greatest = 0;
  double sum = 0;
  for (const SiteEvaluation& site : evaluated) {
    greatest = std::max(greatest, fall(site));
    sum += site.value;
  }
  std::vector<std::string> falling;
  for (const SiteEvaluation& site : evaluated) {
    if (fall(site) > kDriving * greatest) falling.push_back(site.site);
  }
  Add("unbounded", falling, "the objective is unbounded: the sum has fallen to ", Rough(sum),
      " and goes on falling; it is minimised, so negate a log-likelihood or a benefit, or else add "
      "bounds");
}

void Diagnoses::AddUndefined(const std::vector<SiteEvaluation>& evaluated) {
  std::vector<std::string> undefined;
  for (const SiteEvaluation& site : evaluated) {
    if (!site.finite) undefined.push_back(site.site);
  }
  if (undefined.empty()) return;
  Add("stalled", undefined,
      "the objective or its derivatives are not finite at the next point; if the minimum lies at "
      "the edge of where it is defined, give that edge as a bound");
}

void Diagnoses::AddRunningOff(const Indices& parameters) {
  Add("flat", {}, "the sum of all sites' objectives has no minimum: it flattens out as ",
      ListParameters(parameters), parameters.size() == 1 ? " runs" : " run",
      " off, as when a predictor separates the outcomes; add a penalty or bounds");
}

void Diagnoses::AddFlat(const Indices& parameters, bool plateau) {
  Add("flat", {},
      "the sum of all sites' objectives is flat, as far as rounding shows, in a direction of ",
      ListParameters(parameters),
      plateau ? ", so this may be a plateau and no minimum; start nearer to the answer, or leave "
                "out a parameter that is not used"
              : ", so other values are as good; leave one out, fix it by its bounds, or add a "
                "penalty");
}

void Diagnoses::AddStalled(double residual, bool noisy) {
  Add("stalled", {}, "no step lowers the objective, though the residual is ", Rough(residual),
      noisy ? "; if that will do, raise --tolerance above it" : "; try another start");
}

void Diagnoses::AddImbalance(Index parameter, double share) {
  if (parameter < 0) {
    return Add("stalled", {},
               "the sites' values or their coupling miss the estimate by a share of ", Rough(share),
               "; if more rounds do not help, check the bounds and proximal steps");
  }
  Add("stalled", {}, "this is no minimum: the gradients in ",
      ListParameters(Indices::Constant(1, parameter)), " fail to cancel, by a share of ",
      Rough(share),
      "; without Hessians, give the parameters like scales, and check that the objective has a "
      "minimum");
}

void Diagnoses::AddUnchecked(bool second_order) {
  std::vector<std::string> old;
  bool lacks_hessian = !second_order;
  for (const SiteProfile& site : sites_) {
    const v1::CustomProfile& custom = site.profile->custom();
    if (!custom.evaluates() || NeedsDirectionalCheck(site)) old.push_back(site.name);
    // With kinks, the first-order test is the whole condition for a minimum.
    if (custom.nonsmooth() && custom.lower().empty()) lacks_hessian = false;
  }
  if (!old.empty()) {
    Add("unchecked", old, "the agent takes no differences, so its ",
        second_order ? "Hessian" : "curvature",
        ", its rounding and single entries of its gradient could not be checked; upgrade it");
  }
  if (lacks_hessian) {
    Add("unchecked", {},
        "the gradients cancel, but without a Hessian the distance to the minimum could not be "
        "checked, and where the objective is nearly flat it may be large");
  }
}

void Diagnoses::AddLackOfErrors(const std::string& why, const std::vector<std::string>& sites) {
  Add("errors", sites, why);
}

std::string AsWarning(const v1::Result::Diagnosis& diagnosis) {
  if (diagnosis.sites().empty()) return diagnosis.text();
  return absl::StrCat(diagnosis.sites_size() == 1 ? "site " : "sites ",
                      ListQuoted({diagnosis.sites().begin(), diagnosis.sites().end()}), ": ",
                      diagnosis.text());
}

}  // namespace flexaladin::server
