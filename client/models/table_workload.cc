#include "client/models/table_workload.h"

#include <climits>
#include <functional>
#include <optional>
#include <utility>

#include "absl/strings/str_cat.h"
#include "client/agent/custom_profile.h"
#include "client/agent/site_errors.h"
#include "client/grid/grid_workload.h"
#include "client/models/dispatch.h"
#include "client/models/encoding.h"
#include "client/models/imputed_frame.h"
#include "client/models/table_model.h"
#include "client/models/table_profile.h"
#include "client/predict/earlier_models.h"
#include "client/predict/measures.h"
#include "client/predict/stacked_equations.h"
#include "client/privacy/private_workload.h"
#include "client/rules/guarded_rules.h"
#include "client/rules/memory.h"
#include "client/rules/rare_levels.h"
#include "client/rules/row_weights.h"
#include "client/rules/strict_rules.h"
#include "client/rules/whole_columns.h"
#include "client/table/periods.h"
#include "client/table/reading.h"
#include "client/table/selection.h"
#include "common/family/family.h"
#include "common/job/parameter_layout.h"
#include "common/job/table_task.h"
#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "common/statistic/statistic.h"
#include "common/util/status.h"

namespace flexaladin::client {
namespace {

using v1::TableTask;

class TableWorkload final : public Workload {
 public:
  TableWorkload(std::shared_ptr<const Dataset> data, SiteRules rules, std::string site)
      : held_(std::move(data)), rules_(std::move(rules)), site_(std::move(site)) {}

  absl::StatusOr<v1::Profile> Describe(const v1::Task& task) override {
    // Reading a large file again would make every reconnection slow.
    if (profile_ && SameMessage(task, task_)) return *profile_;
    profile_.reset();
    model_.reset();
    filled_.reset();
    predicted_.reset();
    task_ = task;
    if (task.has_custom())
      return Failed("--model custom needs agents with their own objective, not --data");
    if (task.has_power_flow()) return NotACase(data_);
    ASSIGN_OR_RETURN(profile_, task.has_dispatch() ? DescribeGenerators() : DescribeRows());
    return *profile_;
  }

  absl::StatusOr<const Objective*> Prepare(const v1::Setup& setup) override {
    if (task_.has_dispatch()) return &generators_;
    if (model_ && SameMessage(design_, setup.design())) return model_->objective.get();
    model_.reset();
    design_ = setup.design();
    if (!design_.features().empty()) {
      const int64_t parameters = ParameterCount(task_.table(), design_);
      if (parameters < 1 || parameters > kMaxDimension || !FamilyOf(task_.table()).has_parameters())
        return Invalid("the design has ", parameters, " parameters");
      RETURN_IF_ERROR(rules_.CheckMemory(MemoryOf(frame_, task_.table(), design_, setup.plan())));
      RETURN_IF_ERROR(rules_.CheckDesign(judged(), task_.table(), design_, parameters));
      if (rules_.guarded) RETURN_IF_ERROR(RememberSplines(frame_, design_, rules_));
    }
    ASSIGN_OR_RETURN(model_, MakeTableModel(frame_, task_.table(), design_));
    return model_->objective.get();
  }

  absl::StatusOr<Arrays> Sum(const v1::SumRequest& request) override {
    const Statistic* const statistic = FindStatistic(request.statistic());
    if (statistic == nullptr || !model_) return Workload::Sum(request);
    const DeclaredArrays declared = statistic->ArraysIn(task_.table());
    return ComputeSum(*statistic, ModelForSums(), request, [&](const Arrays& arrays) {
      return rules_.strict ? CheckComputedSums(arrays, declared, rules_.guarded) : absl::OkStatus();
    });
  }

  const SiteRules* rules() const override { return &rules_; }

  absl::StatusOr<std::string> Render(const v1::Result& result) const override {
    if (!task_.has_dispatch()) return Workload::Render(result);
    return generators_.Schedule(std::get<Table>(data_), result);
  }

 private:
  SiteModel ModelForSums() const {
    const auto measure = [this](const Vector& parameters) {
      // Under guarded rules no bin has enough rows.
      return MeasureFrame({&task_.table(), &design_, parameters}, frame_,
                          rules_.guarded ? INT_MAX : rules_.min_rows, rules_.strict);
    };
    const auto predict = [this](const Vector& parameters) -> absl::StatusOr<Vector> {
      ASSIGN_OR_RETURN(const Applied applied,
                       Apply({&task_.table(), &design_, parameters}, frame_));
      return Vector(applied.values.bottomRows(1).transpose());
    };
    return SiteModel{
        .task = &task_.table(),
        .design = &design_,
        .strict = rules_.strict,
        .least_group = rules_.least_group,
        .withheld_as = rules_.masks_required ? NAN : 0,
        .name = site_,
        .rows_in_file = static_cast<Index>(RowsOf(data_)),
        .rows_set_aside = static_cast<Index>(RowsOf(data_) - frame_.incomplete.size()) -
                          frame_.size() + profile_->table().later_periods(),
        .columns = &model_->columns,
        .likelihood = model_->likelihood.get(),
        .own_likelihood = model_->own_likelihood.get(),
        .measure = measure,
        .predict = predict,
        .complete =
            [this](const std::vector<Vector>& variables) {
              return LikelihoodWith(variables, frame_, task_.table(), design_);
            },
        .sum_predictions = std::bind_front(&TableWorkload::SumPredictionsIf, this),
        .stack =
            [this](const Matrix& scores) {
              return StackEquations(frame_, task_.table(), scores, site_);
            },
        .refuse = [](const std::string& what) { return RefuseStrictly(what); }};
  }

  absl::StatusOr<v1::Profile> DescribeGenerators() {
    const Table* const table = std::get_if<Table>(&data_);
    if (table == nullptr) return Invalid("--model dispatch needs a CSV file of generators");
    ASSIGN_OR_RETURN(const std::vector<std::string> used, ColumnsOfTask(*table, task_));
    RETURN_IF_ERROR(rules_.CheckColumns(*table, used));
    ASSIGN_OR_RETURN(generators_, Dispatch::FromTable(*table));
    ASSIGN_OR_RETURN(v1::Profile profile, ProfileObjective(generators_));
    profile.mutable_custom()->clear_nonlinear();
    std::vector<UsedColumn> columns;
    for (const std::string& name : used) {
      for (const size_t column : table->Matches(name)) columns.push_back({name, column});
    }
    *profile.mutable_warnings() = DescribeReading(*table, columns).warnings();
    return profile;
  }

  absl::StatusOr<v1::Profile> DescribeRows() {
    const TableTask& task = task_.table();
    if (FindFamily(task.family()) == nullptr) {
      return Failed("this release does not know the coordinator's model");
    }
    RETURN_IF_ERROR(CheckTableTask(task));
    if (rules_.guarded) RETURN_IF_ERROR(CheckTaskIsGuarded(task));
    if (const Table* const table = std::get_if<Table>(&data_)) {
      RETURN_IF_ERROR(CheckEarlierModels(task));
      ASSIGN_OR_RETURN(const std::vector<std::string> used, ColumnsOfChain(*table, task));
      RETURN_IF_ERROR(rules_.CheckColumns(*table, used));
      RETURN_IF_ERROR(rules_.CheckMemory(MemoryToRead(*table, used)));
      if (!task.earlier().empty()) RETURN_IF_ERROR(AddPredictions(*table));
    } else if (!rules_.allowed_columns.empty()) {
      return Refusal(
          "the site's --allow-columns cannot be kept for labelled samples, whose inputs are all "
          "used");
    }
    RETURN_IF_ERROR(ReadFrame());
    const absl::Status room = rules_.CheckMemory(LeastMemory(frame_, task, rules_.strict));
    // The strict rules would take that memory themselves. The others name a mistake more exactly.
    if (rules_.strict) RETURN_IF_ERROR(room);
    if (task.impute() > 0) filled_ = WithGapsFilled(frame_);
    RETURN_IF_ERROR(rules_.CheckFrame(judged(), task));
    if (filled_ && rules_.strict) RETURN_IF_ERROR(CheckGapsStrictly(frame_, *filled_, task));
    RETURN_IF_ERROR(room);
    RETURN_IF_ERROR(CheckOutcomeValues(frame_, task));
    if (rules_.strict && !FamilyOf(task).has_parameters())
      RETURN_IF_ERROR(WithholdRareLevels(task, &frame_));
    v1::Profile profile = ProfileFrame(judged(), task);
    for (int k = 0; filled_ && k < profile.table().variables_size(); ++k) {
      if (IsAllMissing(frame_.variables[k]))
        profile.mutable_table()->mutable_variables(k)->clear_kind();
    }
    if (!task.split_at().empty()) RETURN_IF_ERROR(SplitFollowUp(&profile));
    RETURN_IF_ERROR(OfferStatistics(&profile));
    // The rules change a table's numbers, so a result under the others is not this one's.
    if (rules_.strict && (!FamilyOf(task).has_parameters() || FitsBySums(task) || task.ph_test()))
      *profile.mutable_fingerprint() += " strict";
    if (rules_.least_group > 1 && !FamilyOf(task).has_parameters())
      absl::StrAppend(profile.mutable_fingerprint(), " ", rules_.least_group);
    RETURN_IF_ERROR(CompleteReading(profile.mutable_table()->mutable_reading()));
    if (profile.ByteSizeLong() > kMaxTableProfileBytes - kMaxHelloBytes) {
      return Failed("the names of the columns and levels of ", SourceOf(data_),
                    " are over the limit of ", kMaxTableProfileBytes, " bytes");
    }
    if (rules_.guarded) RETURN_IF_ERROR(RememberFrame(frame_, task, profile, rules_));
    return profile;
  }

  // A statistic that the result can do without is left out if the rules refuse it.
  absl::Status OfferStatistics(v1::Profile* profile) const {
    const TableTask& task = task_.table();
    for (const Statistic* statistic : StatisticsFor(task)) {
      const absl::Status allowed =
          rules_.strict ? CheckDeclaredSums(judged(), statistic->ArraysIn(task)) : absl::OkStatus();
      if (allowed.ok()) profile->add_statistics(statistic->name());
      if (statistic->NeedOf(task) == Statistic::Need::kRequired) RETURN_IF_ERROR(allowed);
    }
    return absl::OkStatus();
  }

  // A site whose rules would refuse an earlier model refuses all that rests on it.
  absl::Status AddPredictions(const Table& table) {
    const TableTask& task = task_.table();
    RETURN_IF_ERROR(CheckEarlierDesigns(table, task));
    ASSIGN_OR_RETURN(predicted_, WithPredictions(table, task, VariablesOfChain(task), site_));
    for (const v1::EarlierModel& earlier : task.earlier()) {
      const absl::StatusOr<Frame> frame = MakeFrame(rows(), earlier.task(), site_);
      if (CauseOf(frame.status()) == v1::Failure::CAUSE_NO_ROWS) continue;
      RETURN_IF_ERROR(frame.ok() ? rules_.CheckFrame(*frame, earlier.task()) : frame.status());
    }
    return absl::OkStatus();
  }

  // The rules judge each period alone, since a row would otherwise hide among its own periods. The
  // profile keeps the outcome and the reading of the file's rows.
  absl::Status SplitFollowUp(v1::Profile* profile) {
    const TableTask& task = task_.table();
    const auto periods = static_cast<double>(task.split_at_size() + 1);
    RETURN_IF_ERROR(rules_.CheckMemory(periods * LeastMemory(frame_, task, /*strict=*/true)));
    const auto check = [&](const Frame& period) {
      return rules_.strict ? CheckFrameStrictly(period, task) : absl::OkStatus();
    };
    ASSIGN_OR_RETURN(frame_, SplitIntoPeriods(frame_, task, site_, check));
    RETURN_IF_ERROR(rules_.CheckFrame(frame_, task));
    v1::TableProfile unsplit = std::move(*profile->mutable_table());
    *profile = ProfileFrame(frame_, task);
    v1::TableProfile& split = *profile->mutable_table();
    split.set_later_periods(split.rows() - unsplit.rows());
    split.mutable_outcome()->Swap(unsplit.mutable_outcome());
    split.mutable_reading()->Swap(unsplit.mutable_reading());
    return absl::OkStatus();
  }

  // Setting a column can uncover rows that a product hid, so the rules judge the new terms too.
  absl::StatusOr<Vector> SumPredictionsIf(const Syntax& setting, const Vector& parameters) const {
    const auto& table = std::get<Table>(rows());
    ASSIGN_OR_RETURN(const Counterfactual model,
                     Counterfactual::Of(task_.table(), design_, {setting}, table));
    ASSIGN_OR_RETURN(Frame frame, model.FrameOf(rows(), site_, MarkRows(frame_.rows, table)));
    if (frame.size() != frame_.size())
      return Invalid("setting ", Quoted(setting.label), " makes a term missing in some rows");
    if (rules_.strict) {
      ASSIGN_OR_RETURN(const std::vector<size_t> places, MatchVariables(frame_, design_));
      Frame judged = frame_;
      for (size_t k = 0; k < places.size(); ++k) judged.variables[places[k]] = frame.variables[k];
      RETURN_IF_ERROR(CheckFrameStrictly(judged, task_.table()));
    }
    return SumPredictions({&model.task, &model.design, parameters}, frame);
  }

  // What the rules and the profile see: a frame without gaps.
  const Frame& judged() const { return filled_ ? *filled_ : frame_; }

  // The data, with the task's predictions if it has any.
  const Dataset& rows() const { return predicted_ ? *predicted_ : data_; }

  // A site that is left without rows still says how it read its columns, which may be the reason.
  absl::Status ReadFrame() {
    absl::StatusOr<Frame> frame = MakeFrame(rows(), task_.table(), site_);
    absl::Status status = frame.status();
    frame_ = std::move(frame).value_or(Frame());
    if (CauseOf(status) != v1::Failure::CAUSE_NO_ROWS) return status;
    const Table& table = std::get<Table>(rows());
    ASSIGN_OR_RETURN(const Selection selection, SelectForFitting(table, task_.table(), site_));
    v1::Reading reading = DescribeReading(table, selection.Columns());
    const int of_file = reading.warnings_size();
    RETURN_IF_ERROR(CompleteReading(&reading));
    // If no site has a row, there is no result to warn of a misspelt label.
    const std::string hint =
        reading.warnings_size() > of_file ? absl::StrCat(" (", reading.warnings(of_file), ")") : "";
    return WithReading(WithCause(Failed(status.message(), hint), v1::Failure::CAUSE_NO_ROWS),
                       reading);
  }

  // Adds what concerns whole columns, and applies the site's rules.
  absl::Status CompleteReading(v1::Reading* reading) const {
    const Table* const table = std::get_if<Table>(&rows());
    if (table == nullptr) return absl::OkStatus();
    const TableTask& task = task_.table();
    ASSIGN_OR_RETURN(const Selection selection, SelectForFitting(*table, task, site_));
    DescribeColumns(*table, selection, task, reading);
    if (selection.time && (!frame_.outcome || frame_.outcome->spellings.size() < 2)) {
      if (auto values = TellEventValues(*table, rules_, selection.outcome.value()))
        *reading->mutable_event_values() = *std::move(values);
    }
    rules_.Withhold(*table, task, reading);
    return absl::OkStatus();
  }

  std::shared_ptr<const Dataset> held_;
  const Dataset& data_ = *held_;
  SiteRules rules_;
  std::string site_;
  v1::Task task_;
  std::optional<v1::Profile> profile_;
  Dispatch generators_;
  std::optional<Dataset> predicted_;
  Frame frame_;
  std::optional<Frame> filled_;
  v1::Design design_;
  std::optional<TableModel> model_;
};

}  // namespace

std::unique_ptr<Workload> MakeTableWorkload(Dataset data, const SiteRules& rules,
                                            const std::string& site) {
  return MakeTableWorkload(std::make_shared<const Dataset>(std::move(data)), rules, site);
}

std::unique_ptr<Workload> MakeTableWorkload(std::shared_ptr<const Dataset> data,
                                            const SiteRules& rules, const std::string& site) {
  if (rules.ledger) return MakePrivateWorkload(std::move(data), rules, site);
  if (const Grid* const grid = std::get_if<Grid>(data.get()))
    return MakeGridWorkload({data, grid}, site, rules.share_solution);
  return std::make_unique<TableWorkload>(std::move(data), rules, site);
}

absl::Status NotACase(const Dataset& data) {
  return Invalid("--model opf needs a MATPOWER case in a .m file, and ", SourceOf(data),
                 " assigns no baseMVA and bus");
}

absl::StatusOr<std::vector<std::string>> ColumnsOfTask(const Table& table, const v1::Task& task) {
  if (task.has_dispatch()) return std::vector<std::string>{"pmin", "pmax", "c2", "c1", "c0"};
  return ColumnsOfChain(table, task.table());
}

}  // namespace flexaladin::client
