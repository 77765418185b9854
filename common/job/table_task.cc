#include "common/job/table_task.h"

#include <algorithm>
#include <ranges>
#include <set>
#include <utility>

#include "absl/strings/str_cat.h"
#include "common/job/derived.h"
#include "common/job/formula.h"
#include "common/job/parameter_layout.h"
#include "common/job/time_steps.h"
#include "common/net/protocol.h"
#include "common/privacy/declared_design.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {

namespace {

using Outcome = Family::Outcome;
using Structure = Family::Structure;

// Whether a task has each feature, with the name that the user knows it by.
using NamedFeatures = std::vector<std::pair<bool, const char*>>;

absl::Status RefuseAny(absl::string_view what, const NamedFeatures& features) {
  for (const auto& [present, name] : features) {
    if (present) return Invalid(what, " takes no ", name);
  }
  return absl::OkStatus();
}

// Whether the numbers are above 0, and each is above the last.
template <typename Numbers>
bool IsAscending(const Numbers& numbers) {
  double last = 0;
  return std::ranges::all_of(numbers, [&](double each) {
    return each > std::exchange(last, each) && each <= kMaxMagnitude;
  });
}

bool AsksForRobust(const v1::TableTask& task) {
  return task.errors() >= v1::TableTask::ERRORS_ROBUST || task.has_cluster();
}

NamedFeatures InferenceIn(const v1::TableTask& task) {
  return {{task.has_cluster(), "--cluster"},
          {AsksForRobust(task), "--errors robust"},
          {task.term_tests(), "--term-tests"},
          {task.ph_test(), "--ph-test"},
          {task.per_site(), "--per-site"},
          {!task.effect_of().empty(), "--effect-of"},
          {task.formula().has_group(), "random intercept"}};
}

absl::Status CheckLeftSide(const v1::TableTask& task, const std::string& model) {
  const v1::Formula& formula = task.formula();
  const Family& family = FamilyOf(task);
  if ((family.outcome == Outcome::kSurvival) == formula.time().empty()) {
    return Invalid("--model cox, fine-gray and kaplan-meier, and no other, need --formula ",
                   "'Surv(time, event) ~ ...'");
  }
  if (task.has_formula() && !formula.has_outcome() && family.outcome != Outcome::kGroup)
    return Invalid("--formula: ", model, " needs an outcome before the '~'");
  const v1::Variable::Transform transform = formula.outcome().transform();
  if ((transform == v1::Variable::TRANSFORM_LOG && !family.has_numeric_outcome()) ||
      (transform == v1::Variable::TRANSFORM_LOG && family.outcome == Outcome::kCount) ||
      (transform == v1::Variable::TRANSFORM_FACTOR && HasNumericOutcome(task))) {
    return Invalid("--formula: ", model, " cannot have the outcome ", Label(formula.outcome()));
  }
  if (formula.has_others() && !task.event().empty()) return Invalid("cbind() takes no --event");
  return RefuseAny(model, {{formula.has_others() && family.outcome != Outcome::kEvent, "cbind()"}});
}

absl::Status CheckSummary(const v1::TableTask& task, const std::string& model) {
  const v1::Formula& formula = task.formula();
  const bool curves = FamilyOf(task).outcome == Outcome::kSurvival;
  if (curves && !(task.time_step() > 0 && task.time_step() <= kMaxMagnitude)) {
    return Invalid(model, " needs --time-step, since the sites count their events in steps: ",
                   "such as 7 for weeks, if the times are days");
  }
  const auto is_product = [](const v1::Formula::Term& term) { return term.variables_size() > 1; };
  const auto is_spline = [](const v1::Variable& each) { return SplineOf(each).has_value(); };
  return RefuseAny(
      model, {{IsPenalised(task), "penalty"},
              {formula.has_start(), "start time in Surv()"},
              {!formula.offsets().empty(), "offset()"},
              {std::ranges::any_of(formula.terms(), is_product), "products; join columns with +"},
              {std::ranges::any_of(AllVariables(formula), is_spline), "ns(), poly() or scale()"}});
}

absl::Status CheckRiskSets(const v1::TableTask& task, const std::string& model) {
  const bool competing = MayHaveCompetingRisks(task);
  const std::string what =
      competing ? model : (task.common_baseline() ? "--baseline common" : "--ph-test");
  if ((task.common_baseline() || task.ph_test()) &&
      !(task.time_step() > 0 && task.time_step() <= kMaxMagnitude)) {
    return Invalid(what,
                   " needs --time-step, since the sites pool their follow-up in steps: such as 1, "
                   "if the times are days");
  }
  if (!IsAscending(task.split_at()))
    return Invalid("the times of --split-at must differ, and be above 0");
  for (const double time : task.split_at()) {
    if (task.time_step() > 0 && std::abs(TimeOfStep(StepOf(time, task), task) / time - 1) > 1e-9)
      return Invalid("--split-at ", time, " is no multiple of --time-step ", task.time_step());
  }
  if (competing && (task.event().empty() || !task.common_baseline()))
    return Invalid(model,
                   " needs --event, for the cause that it is about, and has a common baseline");
  return RefuseAny(what, {{task.common_baseline() && !task.formula().strata().empty(), "strata()"},
                          {task.common_baseline() && IsPenalised(task), "penalty"},
                          {competing && HasStartTimes(task), "start time in Surv(), or --split-at"},
                          {competing && task.per_site(), "--per-site"},
                          {competing && task.validate_sites(), "--validate"}});
}

absl::Status CheckPooledPenalty(const v1::TableTask& task, const std::string& model) {
  const Structure structure = FamilyOf(task).structure;
  const bool has_path = !task.l1_path().empty();
  if (!IsPenalised(task)) return Invalid("--standardize needs a penalty: --l1, --l2 or --l1-path");
  if (has_path && task.l1() > 0)
    return Invalid("--l1-path chooses the penalty, so it takes no --l1");
  if (!IsAscending(std::views::reverse(task.l1_path())))
    return Invalid("the values of --l1-path must differ, and be above 0");
  RETURN_IF_ERROR(RefuseAny(
      model,
      {{has_path && structure != Structure::kRows, "--l1-path"},
       {structure == Structure::kClasses || structure == Structure::kNetwork, "--standardize"}}));
  return RefuseAny("--standardize", {{task.validate_sites(), "--validate"}});
}

absl::Status CheckImputation(const v1::TableTask& task, const std::string& model) {
  const Family& family = FamilyOf(task);
  RETURN_IF_ERROR(RefuseAny(model, {{!family.has_parameters() || family.is_network() ||
                                         HasShape(task) || MayHaveCompetingRisks(task),
                                     "--impute"}}));
  return RefuseAny("--impute",
                   {{IsPenalised(task), "penalty"},
                    {task.formula().has_group(), "random intercept"},
                    {task.common_baseline(), "--baseline common"},
                    {!task.split_at().empty(), "--split-at"},
                    {task.ph_test(), "--ph-test"},
                    {task.term_tests(), "--term-tests"},
                    {task.per_site(), "--per-site"},
                    {task.validate_sites(), "--validate"},
                    {!task.effect_of().empty(), "--effect-of"},
                    {task.errors() == v1::TableTask::ERRORS_STACKED, "--errors stacked"}});
}

absl::Status CheckThresholds(const v1::TableTask& task) {
  if (!task.validate_sites() || FamilyOf(task).outcome != Outcome::kEvent ||
      task.formula().has_others())
    return Invalid(
        "--thresholds needs --validate sites, and a logistic model of one event for each row");
  const bool valid = IsAscending(task.thresholds()) && *task.thresholds().rbegin() < 1;
  return valid ? absl::OkStatus()
               : Invalid("the values of --thresholds must differ, and lie between 0 and 1");
}

absl::Status CheckLink(const v1::TableTask& task, const std::string& model) {
  const Family& family = FamilyOf(task);
  if (task.link().empty() || FindLink(family, task.link()) != nullptr) return absl::OkStatus();
  if (family.links.empty()) return Invalid(model, " takes no --link");
  std::vector<std::string> names;
  for (const LinkUse& use : family.links) names.emplace_back(use.link->name);
  return Invalid("--link is ", Quoted(task.link()), ", but ", model, " has only ", ListSome(names));
}

absl::Status CheckRandomIntercept(const v1::TableTask& task, const std::string& model) {
  const Family& family = FamilyOf(task);
  if (family.rows == nullptr || family.dispersion == Family::Dispersion::kPearson)
    return Invalid(model, " takes no random intercept; --cluster allows for groups in the errors");
  // A normal intercept would take some means out of their range.
  const Link& link = *LinkOf(task).link;
  const bool whole_line = task.link().empty() || !(link.is_identity || &link == &kLogLink);
  return RefuseAny("a model with a random intercept", {{!whole_line, "--link log or identity"},
                                                       {task.has_cluster(), "--cluster"},
                                                       {!task.effect_of().empty(), "--effect-of"},
                                                       {AsksForRobust(task), "--errors robust"}});
}

absl::Status CheckStacked(const v1::TableTask& task) {
  if (!HasPredictedWeights(task))
    return Invalid("--errors stacked needs --weights that use predict()");
  return RefuseAny("--errors stacked", {{task.has_cluster(), "--cluster"},
                                        {task.per_site(), "--per-site"},
                                        {!PredictCallsIn(AllVariables(task.formula())).empty(),
                                         "predict() in the formula"}});
}

// Stacked errors need the equations of a model that stands alone, and has no scale parameter.
absl::Status CheckCanBeStacked(const v1::EarlierModel& earlier) {
  const v1::TableTask& task = earlier.task();
  if (!IsPenalised(task) && ScaleCount(task) == 0 && task.impute() == 0 &&
      PredictCallsIn(VariablesOf(task)).empty())
    return absl::OkStatus();
  return Invalid("--errors stacked cannot allow for ", Quoted(earlier.name()),
                 ", since that has a penalty, a random intercept, a theta, imputations or a "
                 "predict() of its own");
}

absl::Status CheckVariables(const v1::TableTask& task) {
  std::set<std::string> derived;
  for (const v1::Variable& variable : VariablesOf(task)) {
    if (!v1::Variable::Transform_IsValid(variable.transform()))
      return Invalid("this release does not know how to read ", Quoted(variable.column()));
    if (!IsDerived(variable) || !derived.insert(variable.SerializeAsString()).second) continue;
    if (derived.size() > kMaxDerivedVariables)
      return Invalid("an analysis may have at most ", kMaxDerivedVariables, " expressions");
    RETURN_IF_ERROR(ExpressionOf(variable).status());
  }
  return absl::OkStatus();
}

absl::Status CheckPrivate(const v1::TableTask& task, const std::string& model) {
  if (!HasPrivateMethod(FamilyOf(task))) {
    return Invalid(
        "--epsilon covers describe, kaplan-meier, linear, logistic and poisson, and not ", model);
  }
  const v1::Formula& formula = task.formula();
  NamedFeatures features = InferenceIn(task);
  features.insert(features.end(), {{!task.link().empty(), "--link"},
                                   {task.has_weights(), "--weights"},
                                   {IsPenalised(task), "penalty"},
                                   {task.validate_sites(), "--validate"},
                                   {task.impute() > 0, "--impute"},
                                   {task.horizon() != 0, "--horizon"},
                                   {formula.has_others(), "cbind()"},
                                   {!PredictCallsIn(VariablesOf(task)).empty(), "predict()"}});
  RETURN_IF_ERROR(RefuseAny("--epsilon", features));
  return DeclareDesign(task).status();
}

bool UsesFourthRevision(const v1::TableTask& task) {
  const auto is_new = [](const v1::Variable& each) {
    const std::optional<SplineRequest> spline = SplineOf(each);
    return !each.definition().empty() || (spline && spline->degree > 0);
  };
  std::vector<const google::protobuf::FieldDescriptor*> fields;
  v1::TableTask::GetReflection()->ListFields(task, &fields);
  return (!fields.empty() && fields.back()->number() >= v1::TableTask::kEarlierFieldNumber) ||
         (FamilyOf(task).has_parameters() ? task.time_step() > 0 : task.has_weights()) ||
         std::ranges::any_of(VariablesOf(task), is_new);
}

}  // namespace

absl::Status CheckTableTask(const v1::TableTask& task) {
  const Family* const family = FindFamily(task.family());
  if (family == nullptr) return Failed("this release does not know the model");
  const std::string model = absl::StrCat("--model ", family->name);
  const v1::Formula& formula = task.formula();
  RETURN_IF_ERROR(CheckLink(task, model));
  RETURN_IF_ERROR(CheckLeftSide(task, model));
  if (!task.has_formula() && RevisionFor(task) > 0)
    return Invalid("this analysis needs a table and --formula, such as 'y ~ a + b'");
  if (task.errors() == v1::TableTask::ERRORS_MODEL && task.has_cluster())
    return Invalid("--cluster gives robust errors, so it takes no --errors model");

  const bool regression = family->has_parameters() && !family->is_network();
  const bool curves = !family->has_parameters() && family->outcome == Outcome::kSurvival;
  const bool risk_sets = family->structure == Structure::kRiskSets;
  RETURN_IF_ERROR(RefuseAny(
      model, {{!formula.offsets().empty() && family->outcome == Outcome::kClass, "offset()"},
              {!formula.strata().empty() && family->structure != Structure::kRiskSets, "strata()"},
              {task.time_step() != 0 && formula.time().empty(), "--time-step"},
              {task.common_baseline() && !risk_sets, "--baseline"},
              {task.breslow_ties() && !risk_sets, "--ties"},
              {task.ph_test() && !risk_sets, "--ph-test"},
              {!task.split_at().empty() && !risk_sets, "--split-at"},
              {task.horizon() != 0 && !curves, "--horizon"},
              {task.l1() > 0 && family->is_network(), "--l1"},
              {!task.effect_of().empty() && family->rows == nullptr, "--effect-of"},
              {task.has_weights() && family->is_network(), "--weights"},
              {task.validate_sites() && !regression, "--validate"},
              {IsPenalised(task) && family->dispersion == Family::Dispersion::kShape, "penalty"}}));
  if (!regression) {
    v1::TableTask others = task;
    if (curves && task.has_weights() && task.errors() == v1::TableTask::ERRORS_ROBUST)
      others.clear_errors();
    RETURN_IF_ERROR(RefuseAny(model, InferenceIn(others)));
  }
  if (IsPenalised(task)) RETURN_IF_ERROR(RefuseAny("a penalised fit", InferenceIn(task)));
  if (HasLasso(task) && task.validate_sites()) return Invalid("--l1 takes no --validate");
  if (!family->has_parameters()) RETURN_IF_ERROR(CheckSummary(task, model));
  if (risk_sets) RETURN_IF_ERROR(CheckRiskSets(task, model));
  if (HasPooledPenalty(task)) RETURN_IF_ERROR(CheckPooledPenalty(task, model));
  if (task.impute() > 0) RETURN_IF_ERROR(CheckImputation(task, model));
  if (!task.thresholds().empty()) RETURN_IF_ERROR(CheckThresholds(task));
  if (formula.has_group()) RETURN_IF_ERROR(CheckRandomIntercept(task, model));
  if (task.errors() == v1::TableTask::ERRORS_STACKED) RETURN_IF_ERROR(CheckStacked(task));
  RETURN_IF_ERROR(CheckVariables(task));
  return task.has_privacy() ? CheckPrivate(task, model) : absl::OkStatus();
}

absl::Status CheckEarlierModels(const v1::TableTask& task) {
  v1::TableTask so_far;
  const auto check_calls = [&](const v1::TableTask& caller) -> absl::Status {
    for (const PredictCall& call : PredictCallsIn(VariablesOf(caller))) {
      ASSIGN_OR_RETURN(const v1::EarlierModel* const earlier, FindEarlier(so_far, call.model));
      const Family& family = FamilyOf(earlier->task());
      if (family.structure != Structure::kRows || !earlier->task().has_formula()) {
        return Invalid(
            Printable(call.text),
            " needs a model with a formula and one fitted value for each row, which --model ",
            family.name, " has not");
      }
    }
    return absl::OkStatus();
  };
  for (const v1::EarlierModel& earlier : task.earlier()) {
    RETURN_IF_ERROR(CheckTableTask(earlier.task()));
    if (earlier.task().has_privacy())
      return Invalid("predict() cannot use ", Quoted(earlier.name()), ", which has --epsilon");
    RETURN_IF_ERROR(check_calls(earlier.task()));
    *so_far.add_earlier() = earlier;
  }
  RETURN_IF_ERROR(check_calls(task));
  if (task.errors() != v1::TableTask::ERRORS_STACKED) return absl::OkStatus();
  for (const v1::EarlierModel* earlier : ModelsBehindWeights(task))
    RETURN_IF_ERROR(CheckCanBeStacked(*earlier));
  return absl::OkStatus();
}

bool MayHaveCompetingRisks(const v1::TableTask& task) {
  const v1::Variable& outcome = task.formula().outcome();
  if (task.family() == v1::TableTask::FAMILY_FINE_GRAY) return true;
  return task.family() == v1::TableTask::FAMILY_KAPLAN_MEIER &&
         (outcome.transform() == v1::Variable::TRANSFORM_FACTOR ||
          RootOf(outcome).type == Operation::Type::kLevels);
}

bool HasPredictedWeights(const v1::TableTask& task) {
  return !PredictCallsIn({task.weights()}).empty();
}

std::vector<v1::Variable> VariablesOf(const v1::TableTask& task) {
  std::vector<v1::Variable> variables = AllVariables(task.formula());
  if (task.has_subset()) variables.push_back(task.subset());
  if (task.has_weights()) variables.push_back(task.weights());
  if (task.has_cluster()) variables.push_back(task.cluster());
  return variables;
}

uint32_t RevisionFor(const v1::TableTask& task) {
  const v1::Formula& formula = task.formula();
  if (task.has_privacy()) return 5;
  if (UsesFourthRevision(task)) return 4;
  const bool second = task.family() > v1::TableTask::FAMILY_MLP || !task.link().empty() ||
                      task.errors() != v1::TableTask::ERRORS_UNSPECIFIED || NeedsSums(task) ||
                      formula.time_transform() != v1::Variable::TRANSFORM_NONE ||
                      formula.has_start() || formula.has_others() || !formula.strata().empty() ||
                      !formula.order().empty() || std::ranges::any_of(VariablesOf(task), IsDerived);
  return second ? 2 : 0;
}

bool NeedsSums(const v1::TableTask& task) {
  return std::ranges::any_of(InferenceIn(task), &NamedFeatures::value_type::first) ||
         task.validate_sites() || HasShape(task) || FitsBySums(task);
}

std::string DescribeRowFlags(const std::string& link, const std::string& subset,
                             const std::string& weights) {
  std::string text;
  if (!link.empty()) absl::StrAppend(&text, ", with --link ", Printable(link));
  if (!subset.empty()) absl::StrAppend(&text, ", where ", Printable(subset));
  if (!weights.empty()) absl::StrAppend(&text, ", weighted by ", Printable(weights));
  return text;
}

}  // namespace flexaladin
