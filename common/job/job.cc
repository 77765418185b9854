#include "common/job/job.h"

#include "common/family/family.h"
#include "common/job/formula.h"
#include "common/job/make_table_task.h"
#include "common/job/parameter_layout.h"
#include "common/job/table_task.h"
#include "common/net/protocol.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "flexaladin/v1/task.pb.h"

namespace flexaladin {
namespace {

absl::Status CheckRoundRules(const JobOptions& job) {
  RETURN_IF_ERROR(Require(job.agents >= 1 && job.agents <= kMaxAgents, "--agents", job.agents,
                          absl::StrCat("from 1 to ", kMaxAgents)));
  RETURN_IF_ERROR(Require(job.min_agents >= 0 && job.min_agents <= job.agents, "--min-agents",
                          job.min_agents, "from 1 to the number of agents"));
  RETURN_IF_ERROR(Require(job.allow_sites.empty() || std::ssize(job.allow_sites) >= job.agents,
                          "--agents", job.agents, "at most the number of names in --allow-sites"));
  RETURN_IF_ERROR(Require(job.deadline >= absl::Milliseconds(1), "--deadline", Brief(job.deadline),
                          "at least 1ms"));
  return Require(job.patience > absl::ZeroDuration(), "--patience", Brief(job.patience), "above 0");
}

absl::Status CheckAlgorithmSuits(const JobOptions& job, const v1::TableTask& task) {
  if ((FitsBySums(task) || task.has_privacy()) &&
      (!job.algorithm.empty() || !job.hessian.empty() || job.rounds > 0)) {
    return Invalid(
        "this analysis is fitted by Newton's method on every site's sums, so it takes no "
        "--algorithm, --hessian or --rounds");
  }
  if (job.algorithm != "fedavg" || !NeedsSums(task)) return absl::OkStatus();
  return Invalid("--algorithm fedavg gives no exact Hessians, which this analysis needs");
}

absl::Status CheckNeedsOnlyTotals(const JobOptions& job) {
  const auto refuse = [](absl::string_view what, absl::string_view why) {
    return Invalid(what, " needs each site's own numbers, ", why, ", and --secure-aggregation ",
                   "gives only the sums of groups");
  };
  if (job.per_site) return refuse("--per-site", "for its own fit");
  if (!job.validate.empty()) return refuse("--validate", "to leave it out and score it");
  if (!job.l1_path.empty()) return refuse("--l1-path", "to leave it out as a fold");
  if (job.model == "dispatch") return refuse("--model dispatch", "for its coupling");
  if (job.model == "opf" || job.algorithm == "interior-point" || job.steps > 0)
    return refuse("the interior-point method", "for its own step");
  if (job.demand || job.algorithm == "ft-aladin") return refuse("a coupling", "for its own step");
  return absl::OkStatus();
}

absl::Status CheckNonlinearOptions(const JobOptions& job) {
  const bool other_algorithm = !job.algorithm.empty() && job.algorithm != "interior-point";
  if (job.steps == 0 && job.step_deadline > absl::ZeroDuration())
    return Invalid("--step-deadline needs --steps");
  if (job.steps > 0 && job.model != "custom")
    return Invalid("--steps is for --model custom, not ", job.model);
  if (other_algorithm && (job.steps > 0 || job.model == "opf")) {
    return Invalid(job.steps > 0 ? "--steps" : "--model opf",
                   " needs --algorithm interior-point, not ", job.algorithm);
  }
  if (job.algorithm == "interior-point" && job.model != "custom" && job.model != "opf")
    return Invalid("--algorithm interior-point is for --model custom and opf, not ", job.model);
  return absl::OkStatus();
}

absl::Status CheckWorkloadOptions(const JobOptions& job) {
  if (job.workload.empty()) {
    if (job.params.empty() && job.start_from.empty()) return absl::OkStatus();
    return Invalid(job.params.empty() ? "--start-from" : "--param", " needs --workload");
  }
  if (job.model != "custom") return Invalid("--workload is for --model custom, not ", job.model);
  if (!CheckSiteName(job.workload).ok())
    return Invalid("--workload is ", Quoted(job.workload), ", which no workload can be named");
  if (!job.dataset.empty())
    return Invalid("--dataset names a site's table, and a workload finds its own data");
  size_t bytes = 0;
  for (const auto& [key, value] : job.params) bytes += key.size() + 1 + value.size();
  if (bytes <= kMaxParamBytes) return absl::OkStatus();
  return Invalid("--param has ", bytes, " bytes in all, and the limit is ", kMaxParamBytes);
}

absl::StatusOr<v1::PlanRequest> MakePlanRequest(const JobOptions& job) {
  v1::PlanRequest request;
  ASSIGN_OR_RETURN(const v1::Plan::Algorithm algorithm, ParseAlgorithm(job.algorithm));
  ASSIGN_OR_RETURN(const v1::Plan::Rule rule, ParseHessianRule(job.hessian));
  request.set_algorithm(job.steps > 0 ? v1::Plan::ALGORITHM_INTERIOR_POINT : algorithm);
  request.set_relaxation(job.relaxation);
  request.set_rule(rule);
  request.set_rho(job.rho);
  if (job.epochs > 0 || job.batch_size > 0 || job.step_size > 0) {
    request.mutable_descent()->set_epochs(job.epochs);
    request.mutable_descent()->set_batch_size(job.batch_size);
    request.mutable_descent()->set_step_size(job.step_size);
  }
  return request;
}

}  // namespace

std::string ModelNames() {
  std::string names;
  for (const Family* family : AllFamilies()) absl::StrAppend(&names, family->name, ", ");
  return names + "dispatch, opf or custom";
}

absl::StatusOr<v1::Task> MakeTask(const JobOptions& job) {
  RETURN_IF_ERROR(CheckOptions(job));
  v1::Task task;
  if (job.model == "custom") {
    task.mutable_custom()->set_demand(job.demand.value_or(0));
  } else if (job.model == "dispatch") {
    if (!job.demand) return Invalid("--model dispatch needs --demand");
    task.mutable_dispatch()->set_demand(*job.demand);
  } else if (job.model == "opf") {
    task.mutable_power_flow();
  } else {
    ASSIGN_OR_RETURN(*task.mutable_table(), MakeTableTask(job));
  }
  if (job.demand && (task.has_table() || task.has_power_flow()))
    return Invalid("--demand is for --model dispatch, not ", job.model);
  if (task.has_table()) RETURN_IF_ERROR(CheckAlgorithmSuits(job, task.table()));
  if (!job.event.empty() && !(task.has_table() && FamilyOf(task.table()).has_event()))
    return Invalid("--event is for --model logistic, cox, fine-gray and kaplan-meier, not ",
                   job.model);
  ASSIGN_OR_RETURN(*task.mutable_plan_request(), MakePlanRequest(job));
  RETURN_IF_ERROR(CheckRoundRules(job));
  RETURN_IF_ERROR(CheckNonlinearOptions(job));
  RETURN_IF_ERROR(CheckWorkloadOptions(job));
  if (job.secure_aggregation) RETURN_IF_ERROR(CheckNeedsOnlyTotals(job));
  task.set_secure_aggregation(job.secure_aggregation);
  return task;
}

std::string TaskTitle(const v1::Task& task) {
  constexpr size_t kLongestFormula = 1000;
  if (task.has_dispatch()) return "dispatch model";
  if (task.has_power_flow()) return "opf model";
  const char* const masked = task.secure_aggregation() ? ", with --secure-aggregation" : "";
  if (task.has_custom()) return absl::StrCat("custom model", masked);
  const v1::TableTask& table = task.table();
  const Family* const family = FindFamily(table.family());
  std::string title = absl::StrCat(family != nullptr ? family->name : "unknown", " model");
  if (table.has_formula())
    absl::StrAppend(&title, ": ", Abridged(FormulaText(table.formula()), kLongestFormula));
  title +=
      Abridged(DescribeRowFlags(table.link(), table.subset().column(), table.weights().column()),
               kLongestFormula);
  if (table.l2() > 0) absl::StrAppend(&title, ", with --l2 ", table.l2());
  if (table.l1() > 0) absl::StrAppend(&title, ", with --l1 ", table.l1());
  if (table.has_privacy()) absl::StrAppend(&title, ", with --epsilon ", table.privacy().epsilon());
  return title + masked;
}

absl::Status CheckJob(const JobOptions& job) {
  ASSIGN_OR_RETURN(const v1::Task task, MakeTask(job));
  return CheckEarlierModels(task.table());
}

}  // namespace flexaladin
