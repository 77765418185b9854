#include "client/predict/earlier_models.h"

#include <algorithm>
#include <cmath>
#include <set>

#include "client/agent/site_errors.h"
#include "client/predict/apply.h"
#include "common/job/derived.h"
#include "common/job/formula.h"
#include "common/job/table_task.h"
#include "common/net/wire.h"
#include "common/util/names.h"

namespace flexaladin::client {
namespace {

// The table with a prediction of no rows for every call, which is enough to find columns.
Table WithEmptyPredictions(Table table, const v1::TableTask& task) {
  for (const PredictCall& call : PredictCallsIn(VariablesOfChain(task)))
    table.notes().predictions[call.text] = std::make_shared<const Table::Prediction>();
  return table;
}

class EarlierFits {
 public:
  EarlierFits(const Table& table, const v1::TableTask* task, std::string site)
      : data_(table), task_(*task), site_(std::move(site)) {}

  // `depth` counts the models that wait for these calls.
  absl::Status AddCallsIn(const std::vector<v1::Variable>& variables, int depth = 0) {
    for (const PredictCall& call : PredictCallsIn(variables)) {
      if (table().notes().predictions.contains(call.text)) continue;
      if (depth >= task_.earlier_size())
        return Invalid(Quoted(call.text), " rests on itself, or on no earlier analysis");
      ASSIGN_OR_RETURN(const v1::EarlierModel* const model, FindEarlier(task_, call.model));
      RETURN_IF_ERROR(AddCallsIn(InputsOf(model->task(), model->design()), depth + 1));
      ASSIGN_OR_RETURN(Table::Prediction prediction, Predict(*model, call));
      table().notes().predictions[call.text] =
          std::make_shared<const Table::Prediction>(std::move(prediction));
    }
    return absl::OkStatus();
  }

  Dataset Take() { return std::move(data_); }

 private:
  Table& table() { return std::get<Table>(data_); }

  // Rows that the model was not fitted to may have other levels, or values that a term cannot take.
  // That is an error only where their prediction is used.
  absl::StatusOr<Table::Prediction> Predict(const v1::EarlierModel& earlier,
                                            const PredictCall& call) {
    ASSIGN_OR_RETURN(const Counterfactual model,
                     Counterfactual::Of(earlier.task(), earlier.design(), call.settings, table()));
    ASSIGN_OR_RETURN(const Vector parameters,
                     DecodeVector(earlier.parameters(), ParameterCount(model.task, model.design),
                                  "the earlier model's parameter list"));
    Table::Prediction prediction{std::vector<double>(table().rows(), NAN)};
    const auto apply_to = [&](const std::vector<bool>& eligible) -> absl::Status {
      ASSIGN_OR_RETURN(const Frame frame, model.FrameOf(data_, site_, eligible));
      prediction.inputs = frame.used;
      if (frame.rows.empty()) return absl::OkStatus();
      ASSIGN_OR_RETURN(const Applied applied,
                       Apply({&model.task, &model.design, parameters}, frame));
      for (Index i = 0; i < frame.size(); ++i)
        prediction.values[frame.rows[i]] = std::min(applied.values(applied.values.rows() - 1, i),
                                                    std::numeric_limits<double>::max());
      return absl::OkStatus();
    };
    const absl::Status all = apply_to({});
    if (all.ok()) return prediction;

    prediction.fault =
        absl::Status(all.code(), absl::StrCat(Printable(call.text), ": ", all.message()));
    all.ForEachPayload([&](absl::string_view key, const absl::Cord& value) {
      prediction.fault.SetPayload(key, value);
    });
    std::ranges::fill(prediction.values, Table::Prediction::kFaulty);
    const std::vector<size_t> fitted =
        MakeFrame(data_, earlier.task(), site_).value_or(Frame()).rows;
    if (!apply_to(MarkRows(fitted, table())).ok()) return prediction.fault;
    return prediction;
  }

  Dataset data_;
  const v1::TableTask& task_;
  std::string site_;
};

}  // namespace

absl::StatusOr<Counterfactual> Counterfactual::Of(v1::TableTask task, v1::Design design,
                                                  const std::vector<Syntax>& settings,
                                                  const Table& table) {
  for (const Syntax& setting : settings) {
    bool used = false;
    const auto replace = [&](const std::string& name) -> std::optional<Syntax> {
      if (name != setting.label &&
          (table.Matches(name).empty() || table.Matches(name) != table.Matches(setting.label)))
        return std::nullopt;
      used = true;
      Syntax value = setting;
      value.label.clear();
      return Syntax{.kind = Syntax::Kind::kOperator, .text = "(", .arguments = {value}};
    };
    for (v1::Design::Column& column : *design.mutable_variables()) {
      ASSIGN_OR_RETURN(*column.mutable_variable(), WithColumnsReplaced(column.variable(), replace));
    }
    for (v1::Variable& offset : *task.mutable_formula()->mutable_offsets()) {
      ASSIGN_OR_RETURN(offset, WithColumnsReplaced(offset, replace));
    }
    if (!used)
      return Invalid("no term of the model uses the column ", Quoted(setting.label),
                     ", so it cannot be set");
  }
  return Counterfactual{std::move(task), std::move(design)};
}

absl::StatusOr<Frame> Counterfactual::FrameOf(const Dataset& data, const std::string& site,
                                              std::vector<bool> eligible) const {
  ASSIGN_OR_RETURN(Selection selection,
                   SelectLike(std::get<Table>(data), task, design, /*with_outcome=*/false, site));
  selection.eligible = std::move(eligible);
  return ReadFrame(data, selection, task);
}

std::vector<v1::Variable> InputsOf(const v1::TableTask& task, const v1::Design& design) {
  const auto& offsets = task.formula().offsets();
  std::vector<v1::Variable> inputs(offsets.begin(), offsets.end());
  for (const v1::Design::Column& column : design.variables()) inputs.push_back(column.variable());
  return inputs;
}

std::vector<bool> MarkRows(const std::vector<size_t>& rows, const Table& table) {
  std::vector<bool> marks(table.rows());
  for (const size_t row : rows) marks[row] = true;
  return marks;
}

absl::StatusOr<Dataset> WithPredictions(const Table& table, const v1::TableTask& task,
                                        const std::vector<v1::Variable>& variables,
                                        const std::string& site) {
  RETURN_IF_ERROR(CheckEarlierModels(task));
  EarlierFits predictions(table, &task, site);
  RETURN_IF_ERROR(predictions.AddCallsIn(variables));
  return predictions.Take();
}

std::vector<v1::Variable> VariablesOfChain(const v1::TableTask& task) {
  std::vector<v1::Variable> variables;
  for (const v1::EarlierModel& earlier : task.earlier())
    std::ranges::move(VariablesOf(earlier.task()), std::back_inserter(variables));
  std::ranges::move(VariablesOf(task), std::back_inserter(variables));
  return variables;
}

absl::StatusOr<std::vector<std::string>> ColumnsOfChain(const Table& table,
                                                        const v1::TableTask& task) {
  const Table with_calls = WithEmptyPredictions(table, task);
  ASSIGN_OR_RETURN(std::vector<std::string> columns, ColumnsUsed(with_calls, task));
  for (const v1::EarlierModel& earlier : task.earlier()) {
    ASSIGN_OR_RETURN(const std::vector<std::string> more, ColumnsUsed(with_calls, earlier.task()));
    columns.insert(columns.end(), more.begin(), more.end());
  }
  return columns;
}

absl::Status CheckEarlierDesigns(const Table& table, const v1::TableTask& task) {
  const Table with_calls = WithEmptyPredictions(table, task);
  for (const v1::EarlierModel& earlier : task.earlier()) {
    ASSIGN_OR_RETURN(const Terms terms, ExpandTerms(with_calls, earlier.task(), "site"));
    for (const v1::Design::Column& column : earlier.design().variables()) {
      ASSIGN_OR_RETURN(const BoundVariable bound, Bind(with_calls, column.variable(), "site"));
      const auto is_same = [&](const BoundVariable& term) {
        if (bound.derived || term.derived) return SameMessage(term.variable, bound.variable);
        return term.column == bound.column &&
               term.variable.transform() == bound.variable.transform();
      };
      if (std::ranges::none_of(terms.variables, is_same))
        return Refusal("the fit of ", Quoted(earlier.name()), " uses ",
                       Quoted(Label(column.variable())), ", which its formula does not");
    }
  }
  return absl::OkStatus();
}

}  // namespace flexaladin::client
