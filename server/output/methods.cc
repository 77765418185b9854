#include "server/output/methods.h"

#include <array>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "common/job/formula.h"
#include "common/util/text.h"
#include "server/output/labels.h"

namespace flexaladin::server {
namespace {

// "a, b and c".
std::string Enumerated(std::vector<std::string> items) {
  if (items.size() < 2) return items.empty() ? "" : items[0];
  const std::string last = std::move(items.back());
  items.pop_back();
  return absl::StrCat(absl::StrJoin(items, ", "), " and ", last);
}

std::string NameOfModel(const std::string& model) {
  constexpr auto kNames = std::to_array<std::pair<const char*, const char*>>(
      {{"cox", "a Cox proportional hazards model"},
       {"fine-gray", "a Fine-Gray subdistribution hazard model"},
       {"poisson", "a Poisson regression"},
       {"quasipoisson", "a quasi-Poisson regression"},
       {"negative-binomial", "a negative binomial regression"},
       {"ordinal", "an ordinal (cumulative link) regression"},
       {"multinomial", "a multinomial logistic regression"},
       {"mlp", "a neural network"}});
  for (const auto& [flag, name] : kNames) {
    if (model == flag) return name;
  }
  return absl::StrCat("a ", model, " regression");
}

class Methods {
 public:
  explicit Methods(const v1::Result* result)
      : result_(*result), task_(result->predictor().task()) {}

  std::string Write() && {
    Rows();
    if (!result_.summary().empty()) Table();
    if (!result_.curves().empty()) Curves();
    if (result_.has_predictor()) {
      Model();
      Errors();
      Validation();
    }
    if (result_.has_time_step())
      Say("Times were rounded up to multiples of ", result_.time_step(), ".");
    if (result_.has_privacy()) {
      Say("Values were clipped to bounds that were fixed in advance, and discrete Gaussian noise "
          "gave each row (",
          result_.privacy().epsilon(), ", ", result_.privacy().delta(), ")-differential privacy.");
    }
    Say("The analysis ran in flexaladin, and only sums over rows left the sites",
        result_.secure_aggregation() ? ", under secure aggregation." : ".");
    return absl::StrJoin(sentences_, " ");
  }

 private:
  template <typename... Parts>
  void Say(const Parts&... parts) {
    sentences_.push_back(absl::StrCat(parts...));
  }

  void Rows() {
    Say("We analysed ", result_.has_privacy() ? "about " : "", Counted(result_.rows(), "row"),
        " from ", Counted(result_.sites_size(), "site"),
        result_.has_subset() ? ", where " + result_.subset() : "",
        result_.rows_left_out() > 0
            ? absl::StrCat(", and left out ", result_.rows_left_out(), " with missing values.")
            : ".");
    if (!result_.sitting_out().empty())
      Say("Another ", Counted(result_.sitting_out_size(), "site"), " took no part.");
    for (const v1::VariableLabel& each : result_.derived())
      Say("We defined ", each.name(), " as ", each.label(), ".");
    for (const v1::EarlierModel& earlier : task_.earlier())
      Say("predict(", earlier.name(), ") is the fitted value of the model ",
          FormulaText(earlier.task().formula()), ".");
    if (result_.has_weights()) Say("Rows were weighted by ", result_.weights(), ".");
  }

  void Table() {
    Say("We summarised numbers by their ",
        result_.has_weights() ? "weighted mean and standard deviation"
                              : "mean, standard deviation and quartiles",
        ", and categories by counts and percentages.");
    if (!result_.balance().empty())
      Say("Standardised mean differences use the root mean of the groups' unweighted variances.");
  }

  void Curves() {
    const char* const errors =
        result_.errors() == "robust"
            ? "robust (infinitesimal jackknife)"
            : (result_.has_censoring() ? "infinitesimal jackknife" : "Greenwood's");
    Say("We estimated ",
        result_.has_censoring() ? "the cumulative incidence of each cause by the Aalen-Johansen"
                                : "survival by the Kaplan-Meier",
        " method (", result_.formula(), "), with ", errors,
        " standard errors and 95% confidence intervals",
        result_.has_privacy() ? ", both widened for the noise." : " on the log scale.");
    if (result_.has_log_rank()) Say("Groups were compared by the log-rank test.");
    if (result_.has_horizon()) {
      Say("Restricted means are up to time ", result_.horizon(),
          ", and rates are over the whole follow-up",
          result_.errors() == "robust" ? "." : ", with exact Poisson intervals.");
    }
  }

  void Model() {
    Say("We fitted ", NameOfModel(result_.model()), " (", result_.formula(), ")",
        result_.has_link() ? absl::StrCat(" with the ", result_.link(), " link") : "",
        " to the rows of all sites.");
    if (!task_.formula().time().empty()) {
      Say(task_.common_baseline() ? "All sites shared one baseline hazard"
                                  : "Each site had its own baseline hazard",
          ", and ties were handled by ", task_.breslow_ties() ? "Breslow" : "Efron", "'s method.");
    }
    if (!task_.split_at().empty())
      Say("Follow-up was split into periods at ", absl::StrJoin(task_.split_at(), ", "), ".");
    if (!result_.splines().empty()) Say("Splines were natural cubic splines.");
    if (!result_.random_effects().empty())
      Say("The random intercept was fitted by maximum likelihood.");
    std::vector<std::string> penalties;
    if (result_.l1() > 0) penalties.push_back(absl::StrCat("a lasso penalty of ", result_.l1()));
    if (result_.l2() > 0) penalties.push_back(absl::StrCat("a ridge penalty of ", result_.l2()));
    if (!penalties.empty())
      Say("The coefficients", task_.standardize() ? " of the standardised columns" : "", " had ",
          Enumerated(penalties), ".");
    if (!result_.path().empty())
      Say("Of ", Counted(result_.path_size(), "candidate"),
          ", that lasso penalty had the least deviance in cross-validation with each site as a "
          "fold.");
    if (result_.imputed().empty()) return;
    std::vector<std::string> imputed;
    for (const v1::Imputed& each : result_.imputed())
      imputed.push_back(VariableTitle(each.variable(), result_));
    Say("Missing values of ", Enumerated(imputed), " were imputed ", task_.impute(),
        " times by chained equations, from the outcome and the other terms at all sites, and the "
        "fits were pooled by Rubin's rules.");
  }

  void Errors() {
    if (!result_.has_errors()) return;
    std::string errors = result_.errors() == "model" ? "model-based standard errors"
                                                     : "robust (sandwich) standard errors";
    if (result_.has_privacy())
      errors =
          "sandwich standard errors that include the noise, for a Mallows-weighted estimate with a "
          "weak normal prior";
    if (result_.has_clusters())
      absl::StrAppend(&errors, " for ", Counted(result_.clusters(), "cluster"));
    if (result_.errors() == "stacked")
      errors += ", which allow for the estimation of the weights by M-estimation";
    Say("Confidence intervals are Wald's at 95%, with ", errors, ".");
    if (!result_.term_tests().empty())
      Say("Terms were tested by ",
          result_.errors() == "model" ? "the likelihood ratio." : "Wald's statistic.");
    if (!result_.ph_tests().empty())
      Say("Proportional hazards were tested by Grambsch and Therneau's score test, on the "
          "Kaplan-Meier scale of time.");
    if (!result_.effects().empty())
      Say("Effects of ", VariableTitle(task_.effect_of(), result_),
          " were standardised over all rows, with standard errors by the delta method.");
    if (!result_.heterogeneity().empty())
      Say("The sites' own estimates were compared in a random-effects meta-analysis (REML).");
  }

  void Validation() {
    if (result_.validation().empty()) return;
    Say("Each site in turn validated the model that was fitted without it",
        result_.validation_summary().empty()
            ? "."
            : ", and the measures were pooled by random-effects meta-analysis (REML).");
    if (!result_.net_benefit().empty()) Say("The net benefit is that of those predictions.");
  }

  const v1::Result& result_;
  const v1::TableTask& task_;
  std::vector<std::string> sentences_;
};

}  // namespace

std::string MethodsParagraph(const v1::Result& result) {
  return result.formula().empty() ? "" : Methods(&result).Write();
}

}  // namespace flexaladin::server
