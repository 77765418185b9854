#include "common/job/derived.h"

#include <algorithm>
#include <map>
#include <set>

#include "common/expression/substitute.h"
#include "common/job/formula.h"
#include "common/job/table_task.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {
namespace {

// Writes derived columns out in terms of a file's own, and keeps the first error.
class DerivedColumns {
 public:
  explicit DerivedColumns(const ParamMap* derived) : derived_(*derived) {}

  // Nothing if no derived column has this name.
  std::optional<Syntax> Find(const std::string& name) {
    if (!derived_.contains(name) || !status_.ok()) return std::nullopt;
    if (!known_.contains(name)) status_.Update(Define(name));
    return status_.ok() ? std::optional(known_.at(name)) : std::nullopt;
  }

  const absl::Status& status() const { return status_; }

 private:
  absl::Status Define(const std::string& name) {
    const std::string flag = "the derived column " + Quoted(name);
    if (Deparse({.text = name}) != name)
      return Invalid(flag, " needs a name of letters, digits, dots and underscores");
    if (!begun_.insert(name).second)
      return Invalid(flag, " is defined by itself; give it a name that no file's column has");
    if (std::ssize(begun_) - std::ssize(known_) > kMaxExpressionDepth)
      return Invalid(flag, " rests on too many others");
    const std::string spaced = flag + " =";
    const Source source{spaced, derived_.at(name)};
    ASSIGN_OR_RETURN(const Syntax written, ParseSyntax(source));
    ASSIGN_OR_RETURN(const Expression expression, Compile(written, source));
    if (expression.spline) return source.ErrorAt(0, "this can only be a term of a formula");
    Syntax whole = DerivedCall(
        name, Substituted(written, [&](const std::string& other) { return Find(other); }));
    if (Deparse(whole).size() > kMaxExpressionBytes)
      return Invalid(flag, " has over ", kMaxExpressionBytes, " bytes, with those that it uses");
    known_[name] = std::move(whole);
    return absl::OkStatus();
  }

  const ParamMap& derived_;
  std::set<std::string> begun_;
  std::map<std::string, Syntax> known_;
  absl::Status status_;
};

// All but the time, which is no message of its own.
std::vector<v1::Variable*> MutableVariablesOf(v1::TableTask* task) {
  std::vector<v1::Variable*> variables;
  if (task->has_subset()) variables.push_back(task->mutable_subset());
  if (task->has_weights()) variables.push_back(task->mutable_weights());
  if (task->has_cluster()) variables.push_back(task->mutable_cluster());
  if (!task->has_formula()) return variables;
  v1::Formula& formula = *task->mutable_formula();
  if (formula.has_outcome()) variables.push_back(formula.mutable_outcome());
  if (formula.has_others()) variables.push_back(formula.mutable_others());
  if (formula.has_start()) variables.push_back(formula.mutable_start());
  if (formula.has_group()) variables.push_back(formula.mutable_group());
  std::vector lists = {formula.mutable_offsets(), formula.mutable_strata(),
                       formula.mutable_order()};
  for (v1::Formula::Term& term : *formula.mutable_terms())
    lists.push_back(term.mutable_variables());
  for (auto* const list : lists) {
    for (v1::Variable& variable : *list) variables.push_back(&variable);
  }
  return variables;
}

// Replaces columns in every variable of the task, as WithColumnsReplaced does.
absl::Status ReplaceColumns(
    absl::FunctionRef<std::optional<Syntax>(const std::string& name)> replace,
    v1::TableTask* task) {
  for (v1::Variable* const variable : MutableVariablesOf(task)) {
    ASSIGN_OR_RETURN(*variable, WithColumnsReplaced(*variable, replace));
  }
  const std::optional<v1::Variable> given = TimeOf(task->formula());
  if (!given) return absl::OkStatus();
  ASSIGN_OR_RETURN(const v1::Variable time, WithColumnsReplaced(*given, replace));
  task->mutable_formula()->set_time(time.column());
  task->mutable_formula()->set_time_transform(time.transform());
  task->mutable_formula()->set_time_definition(time.definition());
  return absl::OkStatus();
}

}  // namespace

absl::Status DefineDerivedColumns(const ParamMap& derived, v1::TableTask* task) {
  if (derived.empty()) return absl::OkStatus();
  DerivedColumns columns(&derived);
  for (const auto& [name, expression] : derived) columns.Find(name);
  RETURN_IF_ERROR(columns.status());
  return ReplaceColumns([&](const std::string& name) { return columns.Find(name); }, task);
}

ParamMap DerivedColumnsUsed(const ParamMap& derived, const v1::TableTask& task) {
  ParamMap used;
  const auto note = [&](const std::string& name) -> std::optional<Syntax> {
    if (derived.contains(name)) used[name] = derived.at(name);
    return std::nullopt;
  };
  for (const v1::Variable& variable : VariablesOf(task)) {
    if (!variable.definition().empty()) Substituted(SyntaxOf(variable).value_or(Syntax()), note);
  }
  return used;
}

std::vector<PredictCall> PredictCallsIn(const std::vector<v1::Variable>& variables) {
  std::vector<PredictCall> calls;
  for (const v1::Variable& variable : variables) {
    if (!IsDerived(variable)) continue;
    const Expression expression = ExpressionOf(variable).value_or(Expression());
    for (const PredictCall& call : expression.predictions) {
      if (std::ranges::count(calls, call.text, &PredictCall::text) == 0) calls.push_back(call);
    }
  }
  return calls;
}

absl::StatusOr<const v1::EarlierModel*> FindEarlier(const v1::TableTask& task,
                                                    const std::string& name) {
  const auto found = std::ranges::find(task.earlier(), name, &v1::EarlierModel::name);
  if (found != task.earlier().end()) return &*found;
  return Invalid("predict() needs a study with an earlier analysis named ", Quoted(name));
}

std::vector<const v1::EarlierModel*> ModelsBehindWeights(const v1::TableTask& task) {
  const std::vector<PredictCall> calls = PredictCallsIn({task.weights()});
  std::vector<const v1::EarlierModel*> models;
  for (const v1::EarlierModel& earlier : task.earlier()) {
    if (std::ranges::count(calls, earlier.name(), &PredictCall::model) > 0)
      models.push_back(&earlier);
  }
  return models;
}

v1::TableTask WithoutEarlierFits(v1::TableTask task) {
  for (v1::EarlierModel& earlier : *task.mutable_earlier()) {
    earlier.clear_design();
    earlier.clear_parameters();
    earlier.clear_rows();
  }
  return task;
}

}  // namespace flexaladin
