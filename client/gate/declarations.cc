#include "client/gate/declarations.h"

#include "common/job/derived.h"
#include "common/job/parameter_layout.h"
#include "common/job/table_task.h"
#include "common/privacy/releases.h"
#include "common/statistic/statistic.h"
#include "common/util/check.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::client {
namespace {

using Declarations = std::vector<Declaration>;

bool IsKnownTable(const v1::Task& task) {
  return task.has_table() && CheckTableTask(task.table()).ok();
}

Declarations OfWorkload() {
  return {
      {"what this site's own program reports; the site's rules on rows and columns do not apply",
       {}},
      {"once: its starting point, and its parameters' names, bounds and coupling; its curvature "
       "and steepest slope there; for a network, its layers, number of rows and optimiser, and "
       "perhaps its starting weights",
       {"Profile.custom"}},
      {"each round: an estimate with the objective's value, gradient and curvature, also at points "
       "that the hub picks",
       {"RoundAnswer.report", "RoundAnswer.evaluation"}},
      {"or the weights after training here, with their loss and any scores; these can reveal the "
       "inputs",
       {"RoundAnswer.training", "AgentMessage.numbers"}},
      {"with constraints: those numbers for its shared variables only, and if the problem is "
       "infeasible, the names of up to 20 constraints at fault, with their violations",
       {"RoundAnswer.nonlinear"}}};
}

Declarations OfGrid() {
  return {{"once: the tie lines with their impedances, the steepest slope of a cost, and the "
           "reader's warnings",
           {"Profile.custom", "Profile.warnings"}},
          {"each round: the voltages at both ends of the tie lines, the region's total cost, and "
           "that cost's slope and curvature in those voltages",
           {"RoundAnswer.nonlinear"}},
          {"if the problem is infeasible: up to 20 buses, branches or generators at fault", {}},
          {"only with this site's --share-solution: every voltage, output, flow and price", {}}};
}

Declarations OfGenerators() {
  return {
      {"each generator's range and, over the rounds, its output and costs; the reader's warnings",
       {"Profile.custom", "Profile.warnings", "RoundAnswer.report", "RoundAnswer.evaluation"}}};
}

Declarations OfPrivateTable(const v1::TableTask& task) {
  const char* const sums =
      FamilyOf(task).has_parameters() ? "five sets of sums over the rows: of products of the "
                                        "columns, and of gradients and curvatures"
      : task.formula().time().empty()
          ? "for each group, each level's count, and each number's sum, squares and counts in bins"
          : "for each group and step of time, the counts of events and of censored rows";
  return {
      {absl::StrCat("only with noise: ", sums), {"RoundAnswer.arrays", "TableProfile.revision"}},
      {"nothing else that depends on a row: no count, level or warning", {}}};
}

// What a site says of its file and its columns, whatever the model.
Declarations OfReading(const v1::TableTask& task) {
  Declarations all = {
      {"once: counts of rows, used and left out, and of missing cells by how they are spelt",
       {"TableProfile.rows", "TableProfile.rows_left_out", "Reading.missing",
        "TableProfile.revision", "TableProfile.terms"}},
      {"once: the name of each level, which can be one person's unless the rules are strict",
       {"TableProfile.Summary.variable", "TableProfile.Summary.levels"}},
      {"once: each used column's name, type and label, and its codes with their labels",
       {"TableProfile.Summary.type", "TableProfile.Summary.labels", "Reading.columns",
        "Reading.loose_matches", "Reading.variable_labels", "Reading.outcome_is_rate"}},
      {"once: the reader's warnings; unless the rules are strict, with their lines and that of the "
       "first used row",
       {"Reading.warnings", "TableProfile.first_line"}}};
  if (!task.formula().time().empty())
    all.push_back(
        {"once: if the used rows have only one value of the event, its values in the whole file",
         {"Reading.event_values"}});
  if (HasRowWeights(task))
    all.push_back({"once: the sum of the weights, and whether any has a fraction",
                   {"TableProfile.total_weight", "TableProfile.fractional_weights"}});
  if (task.has_cluster() || task.formula().has_group())
    all.push_back({"once: the number of clusters or groups, but not their labels",
                   {"TableProfile.clusters", "TableProfile.groups"}});
  if (!task.split_at().empty())
    all.push_back({"once: the number of rows that were split, and of their later periods",
                   {"TableProfile.clusters", "TableProfile.later_periods"}});
  return all;
}

Declarations OfTable(const v1::TableTask& task) {
  Declarations all = OfReading(task);
  const Family& family = FamilyOf(task);
  if (family.has_parameters()) {
    all.push_back(
        {"once: each level's count; each numeric column's mean and spread, and with far outliers "
         "roughly its median; the least possible loss",
         {"TableProfile.Summary.numeric", "TableProfile.inputs", "TableProfile.mean_offset",
          "TableProfile.saturated_loss", "TableProfile.constant_loss"}});
  }
  if (family.has_parameters() && !FitsBySums(task)) {
    all.push_back({family.is_network()
                       ? "each round: the network's weights after training here, with their loss "
                         "and gradient; these can reveal the inputs"
                       : "each round: an estimate, with the loss, gradient and curvature summed "
                         "over the rows; these give each pair of columns' cross-table or "
                         "correlation, and this site's own fit",
                   {"RoundAnswer.report"}});
  }
  for (const Statistic* statistic : StatisticsFor(task))
    all.push_back({absl::StrCat("also: ", statistic->what_leaves()), {"RoundAnswer.arrays"}});
  if (!PredictCallsIn(VariablesOf(task)).empty())
    all.push_back({"the earlier models' predictions are computed here, and stay here", {}});
  return all;
}

Declarations OfKind(const v1::Task& task) {
  if (task.has_custom()) return OfWorkload();
  if (task.has_power_flow()) return OfGrid();
  if (task.has_dispatch()) return OfGenerators();
  if (!IsKnownTable(task)) return {};
  return task.table().has_privacy() ? OfPrivateTable(task.table()) : OfTable(task.table());
}

absl::Status Undeclared(absl::string_view what) {
  return Failed("the site keeps back a message with ", Quoted(what),
                ", which it has not declared to its staff");
}

}  // namespace

Declarations DeclarationsFor(const v1::Task& task) {
  Declarations all = OfKind(task);
  all.push_back(
      {"once: the data's name and version, and a keyed hash that shows only whether they have "
       "changed",
       {"Profile.data", "Profile.fingerprint", "Profile.statistics"}});
  all.push_back(
      {"on a failure or a refusal: why, with the file and the column but no cell; and always how "
       "long an answer takes",
       {"Failure.message", "Failure.cause", "AgentMessage.serial", "RoundAnswer.id",
        "RoundAnswer.sent_micros"}});
  if (task.secure_aggregation()) {
    all.push_back(
        {"the numbers are masked, and the hub can open only their sum over this site's group; "
         "names, labels, warnings and the rough size of any weights are not",
         {"AgentMessage.introduction", "AgentMessage.contribution", "RoundAnswer.contribution"}});
  }
  return all;
}

DeclaredFields::DeclaredFields(const v1::Task& task) {
  const google::protobuf::DescriptorPool& pool = *v1::AgentMessage::descriptor()->file()->pool();
  for (const Declaration& declaration : DeclarationsFor(task)) {
    for (const char* name : declaration.fields)
      fields_.insert(pool.FindFieldByName(absl::StrCat("flexaladin.v1.", name)));
  }
  FLEXALADIN_CHECK(!fields_.contains(nullptr));
  if (!IsKnownTable(task)) return;
  if (task.table().has_privacy()) {
    arrays_.emplace(kPrivateSums, kPrivateSums);
    return;
  }
  for (const Statistic* statistic : StatisticsFor(task.table())) {
    for (const DeclaredArray& array : statistic->ArraysIn(task.table()))
      arrays_.emplace(statistic->name(), array.name);
  }
}

absl::Status DeclaredFields::Check(const v1::AgentMessage& reply,
                                   const v1::CoordinatorMessage& asked) const {
  for (const v1::NamedArray& array : reply.answer().arrays()) {
    if (!arrays_.contains({asked.request().sum().statistic(), array.name()}))
      return Undeclared(array.name());
  }
  return CheckFields(reply);
}

absl::Status DeclaredFields::CheckFields(const google::protobuf::Message& message) const {
  std::vector<const google::protobuf::FieldDescriptor*> present;
  const google::protobuf::Reflection& reflection = *message.GetReflection();
  reflection.ListFields(message, &present);
  for (const google::protobuf::FieldDescriptor* field : present) {
    if (fields_.contains(field)) continue;
    if (field->message_type() == nullptr) return Undeclared(field->full_name());
    if (!field->is_repeated()) RETURN_IF_ERROR(CheckFields(reflection.GetMessage(message, field)));
    for (int k = 0; field->is_repeated() && k < reflection.FieldSize(message, field); ++k)
      RETURN_IF_ERROR(CheckFields(reflection.GetRepeatedMessage(message, field, k)));
  }
  return absl::OkStatus();
}

}  // namespace flexaladin::client
