#include "common/job/make_table_task.h"

#include <algorithm>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "common/job/derived.h"
#include "common/job/formula.h"
#include "common/job/parameter_layout.h"
#include "common/job/table_task.h"
#include "common/net/protocol.h"
#include "common/privacy/accounting.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {
namespace {

bool TakesRobustErrors(const v1::TableTask& task) {
  return FamilyOf(task).outcome != Family::Outcome::kGroup && !IsPenalised(task) &&
         !task.formula().has_group();
}

absl::Status SetExpression(const char* flag, const std::string& text, bool condition,
                           v1::Variable* variable) {
  const Source source{flag, text};
  ASSIGN_OR_RETURN(const Syntax syntax, ParseSyntax(source));
  ASSIGN_OR_RETURN(const Expression expression, Compile(syntax, source));
  const Operation::Type type = expression.root.type;
  if (expression.spline || (type != Operation::Type::kCell && type != Operation::Type::kTruth &&
                            (condition || type != Operation::Type::kNumber))) {
    return Invalid(flag, " ", Quoted(text), " must give ",
                   condition ? "TRUE or FALSE, as 'age >= 18' does" : "a number");
  }
  *variable = MakeVariable(Deparse(syntax), v1::Variable::TRANSFORM_EXPRESSION);
  return absl::OkStatus();
}

absl::Status AddRowFlags(const JobOptions& job, v1::TableTask* task) {
  if (!job.subset.empty())
    RETURN_IF_ERROR(SetExpression("--subset", job.subset, true, task->mutable_subset()));
  if (!job.weights.empty())
    RETURN_IF_ERROR(SetExpression("--weights", job.weights, false, task->mutable_weights()));
  if (!IsUtf8(job.cluster))
    return Invalid("--cluster ", Quoted(job.cluster), " is not valid UTF-8");
  if (job.cluster.empty()) return absl::OkStatus();
  const absl::StatusOr<Syntax> quoted = ParseSyntax({"--cluster", job.cluster});
  *task->mutable_cluster() =
      MakeVariable(quoted.ok() && quoted->kind == Syntax::Kind::kName ? quoted->text : job.cluster);
  return absl::OkStatus();
}

absl::Status AddInferenceFlags(const JobOptions& job, v1::TableTask* task) {
  RETURN_IF_ERROR(Require(job.errors.empty() || job.errors == "model" || job.errors == "robust" ||
                              job.errors == "stacked",
                          "--errors", Quoted(job.errors), "model, robust or stacked"));
  RETURN_IF_ERROR(Require(job.validate.empty() || job.validate == "sites", "--validate",
                          Quoted(job.validate), "sites"));
  if (job.errors == "robust") task->set_errors(v1::TableTask::ERRORS_ROBUST);
  if (job.errors == "stacked") task->set_errors(v1::TableTask::ERRORS_STACKED);
  if (!IsUtf8(job.effect_of))
    return Invalid("--effect-of ", Quoted(job.effect_of), " is not valid UTF-8");
  task->set_effect_of(job.effect_of);
  // The field is set only where it changes something, since it would shut older agents out.
  if (job.errors == "model" && (task->has_weights() || task->has_cluster()))
    task->set_errors(v1::TableTask::ERRORS_MODEL);
  task->set_term_tests(job.term_tests);
  task->set_per_site(job.per_site);
  task->set_validate_sites(!job.validate.empty());
  return absl::OkStatus();
}

// The items of a list whose range has been checked, in ascending order.
absl::Status SetNumbers(const char* flag, const std::vector<std::string>& items,
                        google::protobuf::RepeatedField<double>* numbers) {
  constexpr size_t kMostItems = 100;
  if (items.size() > kMostItems) return Invalid(flag, " may have at most ", kMostItems, " numbers");
  for (const std::string& item : items) numbers->Add(ParseNumber(item).value_or(0));
  std::ranges::sort(*numbers);
  return absl::OkStatus();
}

absl::Status AddSurvivalFlags(const JobOptions& job, v1::TableTask* task) {
  RETURN_IF_ERROR(
      Require(job.baseline.empty() || job.baseline == "sites" || job.baseline == "common",
              "--baseline", Quoted(job.baseline), "sites or common"));
  RETURN_IF_ERROR(Require(job.ties.empty() || job.ties == "efron" || job.ties == "breslow",
                          "--ties", Quoted(job.ties), "efron or breslow"));
  const bool competing = task->family() == v1::TableTask::FAMILY_FINE_GRAY;
  task->set_time_step(job.time_step);
  task->set_horizon(job.horizon);
  task->set_common_baseline(job.baseline.empty() ? competing : job.baseline == "common");
  task->set_breslow_ties(job.ties == "breslow");
  task->set_ph_test(job.ph_test);
  // A row that stays at risk after another cause has a weight.
  if (competing)
    task->set_errors(job.errors == "model" ? v1::TableTask::ERRORS_MODEL
                                           : v1::TableTask::ERRORS_ROBUST);
  return SetNumbers("--split-at", job.split_at, task->mutable_split_at());
}

absl::Status AddPredictionFlags(const JobOptions& job, v1::TableTask* task) {
  RETURN_IF_ERROR(
      Require(job.folds.empty() || job.folds == "sites", "--folds", Quoted(job.folds), "sites"));
  if (!job.folds.empty() && job.l1_path.empty()) return Invalid("--folds needs --l1-path");
  task->set_standardize(job.standardize);
  task->set_impute(job.impute);
  RETURN_IF_ERROR(SetNumbers("--l1-path", job.l1_path, task->mutable_l1_path()));
  std::ranges::reverse(*task->mutable_l1_path());
  return SetNumbers("--thresholds", job.thresholds, task->mutable_thresholds());
}

// The value of one --bounds may go on with others, after a comma.
absl::Status AddBounds(const std::string& name, const std::string& value,
                       v1::PrivacyRequest* privacy) {
  const std::pair<std::string, std::string> own = absl::StrSplit(value, absl::MaxSplits(',', 1));
  const std::pair<std::string, std::string> ends =
      absl::StrSplit(own.first, absl::MaxSplits(':', 1));
  const double low = ParseNumber(ends.first).value_or(NAN);
  const double high = ParseNumber(ends.second).value_or(NAN);
  RETURN_IF_ERROR(Require(low < high && IsUtf8(name), "--bounds",
                          Quoted(absl::StrCat(name, "=", own.first)),
                          "NAME=LOW:HIGH with LOW below HIGH, such as age=18:100"));
  v1::PrivacyRequest::Bounds* const bounds = privacy->add_bounds();
  bounds->set_name(name);
  bounds->set_low(low);
  bounds->set_high(high);
  if (own.second.empty()) return absl::OkStatus();
  const std::pair<std::string, std::string> next =
      absl::StrSplit(own.second, absl::MaxSplits('=', 1));
  return AddBounds(next.first, next.second, privacy);
}

absl::Status AddPrivacyFlags(const JobOptions& job, v1::TableTask* task) {
  if (job.epsilon == 0) {
    if (job.delta == 0 && job.bounds.empty()) return absl::OkStatus();
    return Invalid(job.delta > 0 ? "--delta" : "--bounds", " needs --epsilon");
  }
  task->mutable_privacy()->set_epsilon(job.epsilon);
  task->mutable_privacy()->set_delta(job.delta > 0 ? job.delta : kUsualDelta);
  for (const auto& [name, value] : job.bounds)
    RETURN_IF_ERROR(AddBounds(name, value, task->mutable_privacy()));
  return absl::OkStatus();
}

absl::Status AddHiddenLayers(const JobOptions& job, v1::TableTask* task) {
  if (!FamilyOf(*task).is_network())
    return job.hidden.empty() ? absl::OkStatus() : Invalid("--hidden is for --model mlp");
  for (const int width : job.hidden.empty() ? std::vector{64} : job.hidden) {
    RETURN_IF_ERROR(Require(width >= 1 && width <= kMaxFeatures, "--hidden", width,
                            absl::StrCat("from 1 to ", kMaxFeatures)));
    task->add_hidden(width);
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<v1::TableTask> MakeTableTask(const JobOptions& job) {
  const Family* const family = FindFamily(job.model);
  RETURN_IF_ERROR(Require(family != nullptr, "--model", Quoted(job.model), ModelNames()));
  v1::TableTask task;
  task.set_family(family->id);
  task.set_l2(job.l2);
  task.set_l1(job.l1);
  if (!IsUtf8(job.event)) return Invalid("--event ", Quoted(job.event), " is not valid UTF-8");
  task.set_event(job.event);
  if (family->links.empty() || job.link != family->links[0].link->name) task.set_link(job.link);
  RETURN_IF_ERROR(AddSurvivalFlags(job, &task));
  RETURN_IF_ERROR(AddPredictionFlags(job, &task));
  RETURN_IF_ERROR(AddHiddenLayers(job, &task));
  RETURN_IF_ERROR(AddRowFlags(job, &task));
  RETURN_IF_ERROR(AddInferenceFlags(job, &task));
  RETURN_IF_ERROR(AddPrivacyFlags(job, &task));
  if (!job.formula.empty()) {
    ASSIGN_OR_RETURN(*task.mutable_formula(), ParseFormula(job.formula));
    if (!job.site_column.empty()) task.mutable_formula()->add_not_in_dot(job.site_column);
  }
  ParamMap derived = job.derived;
  if (!job.split_at.empty() && !derived.emplace(kPeriodColumn, "1").second)
    return Invalid("--split-at makes the column ", Quoted(kPeriodColumn),
                   ", so no derived one can have that name");
  RETURN_IF_ERROR(DefineDerivedColumns(derived, &task));
  for (const auto& earlier : job.earlier) *task.add_earlier() = *earlier;
  // Such weights are no counts of rows.
  if (job.errors.empty() && HasPredictedWeights(task) && TakesRobustErrors(task))
    task.set_errors(v1::TableTask::ERRORS_ROBUST);
  RETURN_IF_ERROR(CheckTableTask(task));
  return task;
}

}  // namespace flexaladin
