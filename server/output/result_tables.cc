#include "server/output/result_tables.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "common/family/family.h"
#include "common/job/formula.h"
#include "common/job/table_task.h"
#include "common/masking/group.h"
#include "common/util/text.h"
#include "server/output/training_report.h"

namespace flexaladin::server {
namespace {

std::string Number(double value) { return absl::StrFormat("%.6g", value); }

bool HasInference(const v1::Result& result) {
  return std::ranges::any_of(result.coefficients(), [](const v1::Result::Coefficient& c) {
    return c.has_std_error() || c.infinite();
  });
}

std::string DescribeFit(const v1::Result& result) {
  std::vector<std::string> parts;
  if (result.has_log_likelihood())
    parts.push_back(absl::StrFormat("log-likelihood %.8g", result.log_likelihood()));
  if (result.has_deviance()) parts.push_back(absl::StrFormat("deviance %.8g", result.deviance()));
  if (result.has_null_deviance())
    parts.push_back(absl::StrFormat("null deviance %.8g", result.null_deviance()));
  if (result.has_r_squared())
    parts.push_back(absl::StrFormat("R squared %.4g", result.r_squared()));
  if (result.has_aic()) parts.push_back(absl::StrFormat("AIC %.8g", result.aic()));
  return absl::StrCat("Fit: ", absl::StrJoin(parts, ", "), ".");
}

// "12 '.' in 'age'", added up over the sites. Masked ones give no count.
std::vector<std::string> ListMissing(const v1::Result& result) {
  std::map<std::pair<std::string, std::string>, uint64_t> totals;
  for (const v1::Result::Site& site : result.sites()) {
    for (const v1::Reading::Missing& each : site.missing())
      totals[{each.column(), each.spelling()}] += each.cells();
  }
  std::vector<std::string> items;
  items.reserve(totals.size());
  for (const auto& [place, cells] : totals) {
    items.push_back(absl::StrCat(cells > 0 ? absl::StrCat(cells, " ") : "",
                                 place.second.empty() ? "empty" : Quoted(place.second), " in ",
                                 Quoted(place.first)));
  }
  return items;
}

// "'blood_pressure' for 'Blood pressure' (at 'north')".
std::vector<std::string> ListLooseMatches(const v1::Result& result) {
  std::map<std::string, std::vector<std::string>> sites_by_match;
  for (const v1::Result::Site& site : result.sites()) {
    for (const v1::Reading::LooseMatch& each : site.loose_matches()) {
      sites_by_match[absl::StrCat(Quoted(each.column()), " for ", Quoted(each.name()))].push_back(
          Quoted(site.name()));
    }
  }
  std::vector<std::string> items;
  items.reserve(sites_by_match.size());
  for (const auto& [match, sites] : sites_by_match)
    items.push_back(absl::StrCat(match, " (at ", ListSome(sites, 3), ")"));
  return items;
}

void AddNotesOnErrors(const v1::Result& result, std::vector<std::string>* notes) {
  const auto note = [&](const auto&... parts) { notes->push_back(absl::StrCat(parts...)); };
  if (result.has_clusters()) {
    note("The errors are robust, for ", Counted(result.clusters(), "cluster"), " of ",
         Quoted(result.cluster()), ".");
  } else if (result.errors() == "robust") {
    note(result.has_predictor() ? "The errors are robust (HC0)." : "The errors are robust.");
  } else if (result.errors() == "stacked") {
    note("The errors are robust, and allow for the estimation of the weights (M-estimation).");
  }
  for (const v1::RandomEffect& effect : result.random_effects()) {
    note("The intercepts of the ", Counted(effect.groups(), "group"), " of ",
         Quoted(effect.group()), " have the standard deviation ", Number(effect.std_dev()), ".");
  }
  const std::string degrees =
      result.has_residual_df() ? absl::StrCat(" on ", result.residual_df(), " degrees of freedom")
                               : "";
  if (result.has_residual_std_error())
    note("Residual standard error ", Number(result.residual_std_error()), degrees, ".");
  if (result.has_dispersion()) note("Dispersion ", Number(result.dispersion()), degrees, ".");
  if (result.has_theta()) {
    note("Theta ", Number(result.theta()),
         result.has_theta_std_error() ? ", with standard error " + Number(result.theta_std_error())
                                      : "",
         ": the variance is mean + mean^2 / theta.");
  }
}

void AddNotesOnFindings(const v1::Result& result, std::vector<std::string>* notes) {
  const auto note = [&](const auto&... parts) { notes->push_back(absl::StrCat(parts...)); };
  const auto list = [](const auto& numbers) {
    return absl::StrJoin(numbers, ", ", [](std::string* out, double x) { *out += NumberName(x); });
  };
  for (const v1::SplineCurve& spline : result.splines()) {
    note("The spline of ", Printable(spline.variable()), " has ",
         spline.knots().empty() ? "" : absl::StrCat("knots = c(", list(spline.knots()), "), "),
         "Boundary.knots = c(", list(spline.boundary_knots()), ").");
  }
  if (result.has_time_step())
    note("Times are rounded up to multiples of ", result.time_step(), ".");
  if (const v1::LogRank& test = result.log_rank(); result.has_log_rank()) {
    note("Log-rank test: chi-squared ", Number(test.statistic()), " on ",
         Counted(test.df(), "degree"), " of freedom, p ", PValue(test.p_value()), ".");
  }
}

void AddNotesOnConstraints(const v1::Result& result, std::vector<std::string>* notes) {
  if (!result.steps().empty()) {
    notes->push_back(absl::StrCat("The objective and the values are those of the last of ",
                                  Counted(result.steps().rbegin()->step(), "step"),
                                  "; steps.csv has the rounds and times."));
  }
  if (result.model() != "opf" || result.status() != "converged") return;
  std::vector<std::string> withheld;
  for (const v1::Result::Site& site : result.sites()) {
    if (std::ranges::count(result.grid().buses(), site.name(), &v1::GridSolution::Bus::site) == 0)
      withheld.push_back(site.name());
  }
  if (result.has_grid())
    notes->push_back("Every value is in buses.csv, generators.csv and branches.csv.");
  if (withheld.empty()) return;
  notes->push_back(absl::StrCat("The inner voltages, flows and prices stay at ",
                                ListQuoted(withheld),
                                ", for want of a site's own --share-solution."));
}

std::string DescribeNoise(const v1::PrivacyCost& privacy) {
  return absl::StrCat(
      "Differential privacy was on, with epsilon ", privacy.epsilon(), " and delta ",
      privacy.delta(), ": every number has noise, which the errors and intervals include.",
      privacy.has_count_noise()
          ? absl::StrFormat(" The noise in a group's count has the standard deviation %.3g.",
                            privacy.count_noise())
          : "");
}

std::string WhyNoInference(const v1::Result& result) {
  if (result.l2() > 0 || result.l1() > 0) return "A penalised fit has no standard errors.";
  if (result.algorithm() == "fedavg") return "FedAvg gives no standard errors.";
  if (result.status() != "converged") {
    return "The sites have not agreed on this estimate, so it has no standard errors.";
  }
  return "Standard errors need an exact Hessian and more rows than coefficients.";
}

}  // namespace

std::string PValue(double p) { return p < 2e-16 ? "<2e-16" : absl::StrFormat("%.3g", p); }

double ShownEstimate(const v1::Result::Coefficient& coefficient) {
  return coefficient.infinite() ? std::copysign(INFINITY, coefficient.estimate())
                                : coefficient.estimate();
}

std::string ResultTitle(const v1::Result& result) {
  std::string title = absl::StrCat(result.model(), " model");
  if (!result.formula().empty()) absl::StrAppend(&title, ": ", Printable(result.formula()));
  if (result.has_workload())
    absl::StrAppend(&title, ": workload ", Quoted(result.workload().name()));
  const char* joint = " with ";
  for (const v1::Result::Workload::Param& param : result.workload().params()) {
    constexpr size_t kLongestParam = 100;
    absl::StrAppend(&title, std::exchange(joint, ", "),
                    Abridged(absl::StrCat(param.key(), "=", param.value()), kLongestParam));
  }
  title += DescribeRowFlags(result.link(), result.subset(), result.weights());
  if (result.l2() > 0) absl::StrAppend(&title, ", with --l2 ", result.l2());
  if (result.l1() > 0) absl::StrAppend(&title, ", with --l1 ", result.l1());
  return title;
}

std::string ResultSummary(const v1::Result& result) {
  std::string text =
      absl::StrCat(result.repeated() ? "repeated from an earlier run: " : "", result.status());
  const bool fitted = result.groups().empty();
  if (fitted)
    absl::StrAppend(&text, " after ", Counted(result.rounds(), "round"), " of ",
                    result.algorithm());
  absl::StrAppend(&text, "; ", Counted(result.sites_size(), "site"));
  if (result.secure_aggregation())
    absl::StrAppend(&text, " in ", Counted(result.site_groups_size(), "masked group"));
  if (result.rows() > 0)
    absl::StrAppend(&text, result.has_privacy() ? ", about " : ", ", Counted(result.rows(), "row"));
  if (result.rows_left_out() > 0) {
    absl::StrAppend(&text, " (", result.rows_left_out(), " left out for missing values)");
  }
  if (!fitted || result.has_privacy() || result.status() == "infeasible") return text;
  return absl::StrFormat(
      "%s; %s %.10g", text,
      result.model() == "dispatch" || result.model() == "opf" ? "total cost" : "objective",
      result.objective());
}

TextTable CoefficientTable(const v1::Result& result, int most) {
  const bool inference = HasInference(result);
  TextTable table = {{"term", "estimate"}};
  if (result.model() == "dispatch") table = {{"generator", "output"}};
  if (result.algorithm() == "interior-point") table = {{"shared variable", "value"}};
  const bool ratios = !result.ratio_name().empty();
  if (inference)
    table[0].insert(table[0].end(),
                    {"std error",
                     result.has_residual_df() || result.predictor().task().impute() > 0 ? "t" : "z",
                     "p-value"});
  if (ratios) table[0].push_back(result.ratio_name());
  if (inference) table[0].insert(table[0].end(), {"95% low", "95% high"});
  for (int j = 0; j < std::min(result.coefficients_size(), most); ++j) {
    const v1::Result::Coefficient& c = result.coefficients(j);
    std::vector<std::string>& row =
        table.emplace_back(std::vector{c.name(), Number(ShownEstimate(c))});
    if (c.has_std_error())
      row.insert(row.end(), {Number(c.std_error()),
                             c.has_statistic() ? absl::StrFormat("%.2f", c.statistic()) : "-",
                             c.has_p_value() ? PValue(c.p_value()) : "-"});
    // An interval is on the scale of the ratio beside it.
    if (c.has_ratio() && c.has_std_error() == inference) row.push_back(Number(c.ratio()));
    if (c.has_std_error() && c.has_ratio() == ratios)
      row.insert(row.end(), {Number(ratios ? c.ratio_low() : c.conf_low()),
                             Number(ratios ? c.ratio_high() : c.conf_high())});
    row.resize(table[0].size(), "-");
  }
  return table;
}

TextTable ConflictTable(const v1::Result& result) {
  constexpr size_t kMostListed = 20;
  TextTable table = {{"constraint that is missed", "site", "by"}};
  for (const v1::Conflict& each : result.conflicts()) {
    if (each.violation() > 0 && table.size() <= kMostListed)
      table.push_back({each.constraint(), each.site(), Number(each.violation())});
  }
  return table.size() > 1 ? table : TextTable();
}

TextTable SiteTable(const v1::Result& result) {
  if (result.has_privacy()) return {};
  TextTable table = {{"site", "answered", "missed", "late", "refused"}};
  const bool with_rows = result.rows() > 0 && !result.secure_aggregation();
  if (with_rows) table[0].insert(table[0].end(), {"rows", "left out"});
  for (const v1::Result::Site& site : result.sites()) {
    table.push_back({site.name(), absl::StrCat(site.answered()), absl::StrCat(site.missed()),
                     absl::StrCat(site.late()), absl::StrCat(site.refused())});
    if (!with_rows) continue;
    table.back().insert(table.back().end(),
                        {absl::StrCat(site.rows()), absl::StrCat(site.rows_left_out())});
  }
  // A table or a curve has no rounds, and so none of the four columns about them.
  for (std::vector<std::string>& row : table) {
    if (!result.groups().empty()) row.erase(row.begin() + 1, row.begin() + 5);
  }
  return table[0].size() > 1 ? table : TextTable();
}

TextTable SiteGroupTable(const v1::Result& result) {
  if (!result.secure_aggregation()) return {};
  TextTable table = {{"group"}};
  const bool with_rows = result.rows() > 0 && !result.has_privacy();
  if (with_rows) table[0].insert(table[0].end(), {"rows", "left out"});
  for (const v1::Result::SiteGroup& group : result.site_groups()) {
    table.push_back({GroupName({group.sites().begin(), group.sites().end()})});
    if (!with_rows) continue;
    table.back().insert(table.back().end(),
                        {absl::StrCat(group.rows()), absl::StrCat(group.rows_left_out())});
  }
  return table;
}

std::vector<std::string> ResultNotes(const v1::Result& result) {
  std::vector<std::string> notes = TrainingNotes(result.training());
  const auto note = [&](const auto&... parts) { notes.push_back(absl::StrCat(parts...)); };
  const v1::Variable left = ParseFormula(result.formula()).value_or(v1::Formula()).outcome();
  const std::string& column = left.column();
  const std::string outcome = column.empty() ? "the label" : Printable(column);
  if (result.repeated() && result.has_job()) {
    note("This repeats the fit that job ", result.job(), " made at ", Printable(result.fitted()),
         ": the analysis and the cells that it uses are unchanged.");
  }
  if (result.secure_aggregation())
    note("Secure aggregation was on: the coordinator saw only the sums of each group of sites.");
  if (result.has_privacy()) note(DescribeNoise(result.privacy()));
  if (IsDerived(left) && result.event() == "TRUE") {
    note("The event is ", outcome, ".");
  } else if (result.has_event()) {
    note("The event is ", outcome, " = ", Quoted(result.event()), ".");
  }
  if (result.has_reference_class()) {
    note("Each class is compared with ", outcome, " = ", Quoted(result.reference_class()), ".");
  }
  const Family* const family = FindFamily(result.model());
  if (result.has_censoring())
    note("Censoring is ", outcome, " = ", Quoted(result.censoring()), ", its first level.");
  if (result.predictor().task().common_baseline())
    note("All sites share one baseline hazard.");
  else if (family != nullptr && family->structure == Family::Structure::kRiskSets)
    note(
        "Each site",
        result.predictor().task().formula().strata().empty() ? "" : ", and each stratum within it,",
        " has its own baseline hazard.");
  if (family != nullptr && family->structure == Family::Structure::kCutPoints)
    note(
        "A positive coefficient makes the later levels likelier. Those named with a | are the cut "
        "points.");
  if (family != nullptr && family->is_network()) {
    note("The network's ", result.predictor().parameters_size(),
         " parameters are in result.json, for 'flexaladin predict'.");
  }
  AddNotesOnErrors(result, &notes);
  AddNotesOnFindings(result, &notes);
  if (result.has_deviance() || result.has_aic()) note(DescribeFit(result));
  if (result.has_predictor() && !result.coefficients().empty() && !HasInference(result)) {
    note(WhyNoInference(result));
  }
  constexpr size_t kMostListed = 20;
  if (const std::vector<std::string> missing = ListMissing(result); !missing.empty())
    note("Cells read as missing: ", ListSome(missing, kMostListed), ".");
  if (const std::vector<std::string> matches = ListLooseMatches(result); !matches.empty())
    note("Columns matched by a like name: ", ListSome(matches, kMostListed), ".");
  std::vector<std::string> prices;
  for (const double price : result.prices()) prices.push_back(absl::StrFormat("%.8g", price));
  if (!prices.empty()) note(result.has_price() ? "Price: " : "Prices: ", ListSome(prices), ".");
  AddNotesOnConstraints(result, &notes);
  if (result.has_test()) note("Held out, ", DescribeMeasures(result.test()), ".");
  return notes;
}

std::string DescribeMeasures(const v1::Result::Measures& measures) {
  std::vector<std::string> parts;
  if (measures.has_accuracy())
    parts.push_back(absl::StrFormat("accuracy %.4f", measures.accuracy()));
  if (measures.has_auc()) parts.push_back(absl::StrFormat("AUC %.4f", measures.auc()));
  if (measures.has_rmse()) parts.push_back(absl::StrCat("RMSE ", Number(measures.rmse())));
  if (measures.has_concordance())
    parts.push_back(absl::StrFormat("concordance %.4f", measures.concordance()));
  if (measures.has_calibration_slope())
    parts.push_back(absl::StrFormat("calibration slope %.3g", measures.calibration_slope()));
  return absl::StrCat("on ", Counted(measures.rows(), "row"), ": ",
                      parts.empty() ? "no pair can be compared" : absl::StrJoin(parts, ", "));
}

}  // namespace flexaladin::server
