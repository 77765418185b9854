#include "common/job/job.h"

#include <cmath>
#include <map>

#include "common/job/formula.h"
#include "common/net/protocol.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "flexaladin/v1/task.pb.h"

namespace flexaladin {
namespace {

absl::Status Require(bool holds, absl::string_view flag, const absl::AlphaNum& value,
                     absl::string_view rule) {
  return holds ? absl::OkStatus() : Invalid(flag, " is ", value, ", but must be ", rule);
}

absl::Status CheckRoundRules(const Job& job) {
  RETURN_IF_ERROR(Require(job.agents >= 1 && job.agents <= kMaxAgents, "--agents", job.agents,
                          absl::StrCat("from 1 to ", kMaxAgents)));
  RETURN_IF_ERROR(Require(job.min_agents >= 0 && job.min_agents <= job.agents, "--min-agents",
                          job.min_agents, "from 1 to the number of agents"));
  RETURN_IF_ERROR(Require(job.participation > 0 && job.participation <= 1, "--participation",
                          job.participation, "above 0 and at most 1"));
  RETURN_IF_ERROR(Require(job.deadline >= absl::Milliseconds(1), "--deadline", Brief(job.deadline),
                          "at least 1ms"));
  RETURN_IF_ERROR(
      Require(job.patience > absl::ZeroDuration(), "--patience", Brief(job.patience), "above 0"));
  RETURN_IF_ERROR(Require(job.tolerance > 0 && job.tolerance < 1, "--tolerance", job.tolerance,
                          "between 0 and 1"));
  RETURN_IF_ERROR(Require(job.max_rounds >= 1, "--max-rounds", job.max_rounds, "at least 1"));
  return Require(job.rounds >= 0, "--rounds", job.rounds, "at least 1");
}

absl::StatusOr<v1::TableTask> MakeTableTask(const Job& job) {
  const std::map<std::string, v1::TableTask::Family> families = {
      {"linear", v1::TableTask::FAMILY_LINEAR},
      {"logistic", v1::TableTask::FAMILY_LOGISTIC},
      {"poisson", v1::TableTask::FAMILY_POISSON}};
  const auto family = families.find(job.model);
  RETURN_IF_ERROR(Require(family != families.end(), "--model", Quoted(job.model),
                          "linear, logistic, poisson or custom"));
  RETURN_IF_ERROR(Require(job.l2 >= 0 && std::isfinite(job.l2), "--l2", job.l2, "0 or more"));
  if (job.formula.empty()) {
    return Invalid("--model ", job.model, " needs --formula, such as --formula 'y ~ a + b'");
  }
  v1::TableTask task;
  task.set_family(family->second);
  task.set_l2(job.l2);
  ASSIGN_OR_RETURN(*task.mutable_formula(), ParseFormula(job.formula));
  if (!job.site_column.empty()) task.mutable_formula()->add_not_in_dot(job.site_column);
  return task;
}

}  // namespace

absl::StatusOr<v1::Task> MakeTask(const Job& job) {
  v1::Task task;
  if (job.model == "custom") {
    if (!job.formula.empty() || job.l2 != 0) {
      return Invalid("--model custom takes no --formula or --l2: each agent brings its objective");
    }
    task.mutable_custom();
  } else {
    ASSIGN_OR_RETURN(*task.mutable_table(), MakeTableTask(job));
  }
  RETURN_IF_ERROR(CheckRoundRules(job));
  return task;
}

absl::Status CheckJob(const Job& job) { return MakeTask(job).status(); }

}  // namespace flexaladin
