#include "client/models/table_workload.h"

#include <optional>
#include <utility>

#include "client/agent/custom_profile.h"
#include "client/models/dispatch.h"
#include "client/models/encoding.h"
#include "client/models/mlp.h"
#include "client/models/regression.h"
#include "client/models/table_profile.h"
#include "client/rules/memory.h"
#include "common/family/family.h"
#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "common/util/status.h"

namespace flexaladin {
namespace {

using v1::TableTask;

Vector RidgeWeights(const TableTask& task, const v1::Design& design, Index rows) {
  Vector ridge(design.features_size());
  for (int j = 0; j < ridge.size(); ++j) {
    const v1::Design::Feature& feature = design.features(j);
    ridge[j] = feature.parts().empty() ? 0 : task.l2() / feature.scale() / feature.scale();
  }
  Vector all = ridge.replicate(BlocksOf(task, design), 1);
  // Moving every intercept alike changes nothing, so one is held at zero.
  if (HasAllBlocks(task, design) && all.size() > 0 && design.features(0).parts().empty())
    all[0] = 1;
  return static_cast<double>(rows) * all;
}

ClassBlocks ClassBlocksOf(const TableTask& task, const v1::Design& design) {
  if (HasAllBlocks(task, design)) return ClassBlocks::kEveryClass;
  return design.symmetric_classes() ? ClassBlocks::kRidgeAroundMean : ClassBlocks::kAgainstFirst;
}

absl::StatusOr<std::unique_ptr<Objective>> MakeModel(const Frame& frame, const TableTask& task,
                                                     const v1::Design& design) {
  ASSIGN_OR_RETURN(Vector outcome, EncodeColumn(frame, frame.outcome.value(), design.outcome()));
  const Family& family = FamilyOf(task);
  if (family.is_network()) {
    ASSIGN_OR_RETURN(Matrix inputs, EncodeDensely(frame, design));
    return std::make_unique<Mlp>(LayersOf(task, design), std::move(inputs), std::move(outcome),
                                 task.l2());
  }
  Observations data{.outcome = std::move(outcome),
                    .offset = frame.offset,
                    .ridge = RidgeWeights(task, design, frame.size())};
  if (family.structure == Family::Structure::kRiskSets) {
    ASSIGN_OR_RETURN(Matrix features, EncodeDensely(frame, design));
    data.outcome = (data.outcome.array() == design.outcome().levels_size() - 1).cast<double>();
    return MakeCox(std::move(features), frame.time, std::move(data));
  }
  ASSIGN_OR_RETURN(data.features, EncodeFeatures(frame, design));
  if (family.structure == Family::Structure::kClasses)
    return MakeMultinomial(std::move(data), ClassBlocksOf(task, design));
  if (family.outcome == Family::Outcome::kMeasurement) {
    if (data.offset.size() > 0) data.outcome -= std::exchange(data.offset, {});
    data.outcome = (data.outcome.array() - design.outcome_center()) / design.outcome_scale();
  }
  return MakeGlm(family, std::move(data));
}

absl::Status CheckOutcome(const Frame& frame, const TableTask& task) {
  const Frame::Column& outcome = frame.outcome.value();
  const Family& family = FamilyOf(task);
  for (Index i = 0; family.outcome == Family::Outcome::kCount && i < frame.size(); ++i) {
    if (outcome.numbers[i] >= 0 && outcome.numbers[i] == std::floor(outcome.numbers[i])) continue;
    return frame.CellError(
        i, outcome,
        absl::StrCat("the outcome of --model ", family.name, " must be a whole number, 0 or more"));
  }
  if ((family.outcome == Family::Outcome::kSurvival) != (frame.time.size() > 0)) {
    return Invalid("a Cox model, and no other, has Surv(time, event) as its outcome");
  }
  return absl::OkStatus();
}

class TableWorkload final : public Workload {
 public:
  TableWorkload(std::shared_ptr<const Dataset> data, SiteRules rules)
      : held_(std::move(data)), rules_(std::move(rules)) {}

  absl::StatusOr<v1::Profile> Describe(const v1::Task& task) override {
    // Reading a large file again would make every reconnection slow.
    if (profile_ && SameMessage(task, task_)) return *profile_;
    profile_.reset();
    model_ = nullptr;
    task_ = task;
    if (task.has_custom())
      return Failed("--model custom needs agents with their own objective, not --data");
    ASSIGN_OR_RETURN(profile_, task.has_dispatch() ? DescribeGenerators() : DescribeRows());
    return *profile_;
  }

  absl::StatusOr<const Objective*> Prepare(const v1::Setup& setup) override {
    if (task_.has_dispatch()) return &generators_;
    if (model_ != nullptr && SameMessage(design_, setup.design())) return model_.get();
    model_ = nullptr;
    design_ = setup.design();
    const int64_t parameters = ParameterCount(task_.table(), design_);
    if (parameters < 1 || parameters > kMaxDimension)
      return Invalid("the design has ", parameters, " parameters");
    RETURN_IF_ERROR(rules_.CheckMemory(MemoryOf(frame_, task_.table(), design_, setup.plan())));
    RETURN_IF_ERROR(rules_.CheckDesign(frame_, design_, parameters));
    ASSIGN_OR_RETURN(model_, MakeModel(frame_, task_.table(), design_));
    return model_.get();
  }

  absl::StatusOr<std::string> Render(const v1::Result& result) const override {
    if (!task_.has_dispatch()) return Workload::Render(result);
    return generators_.Schedule(std::get<Table>(data_), result);
  }

 private:
  absl::StatusOr<v1::Profile> DescribeGenerators() {
    const Table* const table = std::get_if<Table>(&data_);
    if (table == nullptr) return Invalid("--model dispatch needs a CSV file of generators");
    ASSIGN_OR_RETURN(const std::vector<std::string> used, ColumnsOfTask(*table, task_));
    RETURN_IF_ERROR(rules_.CheckColumns(*table, used));
    ASSIGN_OR_RETURN(generators_, Dispatch::FromTable(*table));
    return ProfileObjective(generators_);
  }

  absl::StatusOr<v1::Profile> DescribeRows() {
    const TableTask& task = task_.table();
    if (FindFamily(task.family()) == nullptr) {
      return Failed("this release does not know the coordinator's model");
    }
    if (const Table* const table = std::get_if<Table>(&data_)) {
      ASSIGN_OR_RETURN(const std::vector<std::string> used, ColumnsUsed(*table, task));
      RETURN_IF_ERROR(rules_.CheckColumns(*table, used));
    } else if (!rules_.allowed_columns.empty()) {
      return Failed(
          "the site's --allow-columns cannot be kept for labelled samples, whose inputs are all "
          "used");
    }
    ASSIGN_OR_RETURN(frame_, MakeFrame(data_, task));
    const absl::Status room = rules_.CheckMemory(LeastMemory(frame_, task));
    // The strict rules would take that memory themselves. The others name a mistake more exactly.
    if (rules_.strict) RETURN_IF_ERROR(room);
    RETURN_IF_ERROR(rules_.CheckFrame(frame_));
    RETURN_IF_ERROR(room);
    RETURN_IF_ERROR(CheckOutcome(frame_, task));
    v1::Profile profile = ProfileFrame(frame_, task);
    rules_.Withhold(profile.mutable_table()->mutable_reading());
    if (profile.ByteSizeLong() > kMaxTableProfileBytes - kMaxHelloBytes) {
      return Failed("the names of the columns and levels of ", SourceOf(data_),
                    " are over the limit of ", kMaxTableProfileBytes, " bytes");
    }
    return profile;
  }

  std::shared_ptr<const Dataset> held_;
  const Dataset& data_ = *held_;
  SiteRules rules_;
  v1::Task task_;
  std::optional<v1::Profile> profile_;
  Dispatch generators_;
  Frame frame_;
  v1::Design design_;
  std::unique_ptr<Objective> model_;
};

}  // namespace

std::unique_ptr<Workload> MakeTableWorkload(Dataset data, const SiteRules& rules) {
  return MakeTableWorkload(std::make_shared<const Dataset>(std::move(data)), rules);
}

std::unique_ptr<Workload> MakeTableWorkload(std::shared_ptr<const Dataset> data,
                                            const SiteRules& rules) {
  return std::make_unique<TableWorkload>(std::move(data), rules);
}

absl::StatusOr<std::vector<std::string>> ColumnsOfTask(const Table& table, const v1::Task& task) {
  if (task.has_dispatch()) return std::vector<std::string>{"pmin", "pmax", "c2", "c1", "c0"};
  return ColumnsUsed(table, task.table());
}

}  // namespace flexaladin
