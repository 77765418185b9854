#include "client/predict/stacked_equations.h"

#include <cmath>
#include <vector>

#include "client/agent/site_errors.h"
#include "client/models/encoding.h"
#include "client/models/table_model.h"
#include "client/predict/earlier_models.h"
#include "common/family/family.h"
#include "common/job/derived.h"
#include "common/math/blas.h"
#include "common/net/wire.h"

namespace flexaladin::client {
namespace {

// The frame's weights if one prediction's linear predictor were greater by `shift`.
absl::StatusOr<Vector> ShiftedWeights(const Frame& frame, const v1::TableTask& task,
                                      const PredictCall& call, const Link& link, double shift,
                                      const std::string& site) {
  Table table = std::get<Table>(*frame.data);
  std::shared_ptr<const Table::Prediction>& held = table.notes().predictions.at(call.text);
  Table::Prediction shifted = *held;
  for (const size_t row : frame.rows)
    shifted.values[row] = link.MeanOf(link.predictor_of(held->values[row]) + shift);
  held = std::make_shared<const Table::Prediction>(std::move(shifted));
  ASSIGN_OR_RETURN(const BoundVariable bound, Bind(table, task.weights(), site));
  return Vector(Vector::NullaryExpr(frame.size(), [&](Index i) {
    const Value weight = AsNumber(bound.At(table, frame.rows[i]));
    return weight.known() ? weight.number : NAN;
  }));
}

// For each of the frame's rows, the derivative of its log weight in that linear predictor.
absl::StatusOr<Vector> SlopesOfLogWeights(const Frame& frame, const v1::TableTask& task,
                                          const PredictCall& call, const v1::EarlierModel& earlier,
                                          const std::string& site) {
  const double step = 1e-5 * earlier.design().outcome_scale();
  const Link& link = *LinkOf(earlier.task()).link;
  ASSIGN_OR_RETURN(const Vector below, ShiftedWeights(frame, task, call, link, -step, site));
  ASSIGN_OR_RETURN(const Vector at, ShiftedWeights(frame, task, call, link, 0, site));
  ASSIGN_OR_RETURN(const Vector above, ShiftedWeights(frame, task, call, link, step, site));
  return Vector(Vector::NullaryExpr(frame.size(), [&](Index i) {
    const double left = std::log(at[i] / below[i]) / step;
    const double right = std::log(above[i] / at[i]) / step;
    // A trimmed or stratified weight jumps, and a row beside the jump has the other side's slope.
    if (std::abs(left - right) <= (std::abs(left) + std::abs(right)) / 2) return (left + right) / 2;
    return std::abs(left) < std::abs(right) || std::isnan(right) ? left : right;
  }));
}

// The derivatives of the sum of the scores in one earlier model's parameters.
absl::StatusOr<Matrix> CrossDerivatives(const Frame& frame, const v1::TableTask& task,
                                        const Matrix& scores, const v1::EarlierModel& earlier,
                                        const std::string& site) {
  const auto& table = std::get<Table>(*frame.data);
  Matrix cross = Matrix::Zero(scores.rows(), earlier.parameters_size());
  for (const PredictCall& call : PredictCallsIn({task.weights()})) {
    if (call.model != earlier.name()) continue;
    ASSIGN_OR_RETURN(const Vector slopes, SlopesOfLogWeights(frame, task, call, earlier, site));
    // A weight need not use the prediction in every row.
    Matrix by_row = Matrix::Zero(scores.rows(), static_cast<Index>(table.rows()));
    std::vector<bool> moved(table.rows());
    for (Index i = 0; i < frame.size(); ++i) {
      if (slopes[i] == 0) continue;
      by_row.col(static_cast<Index>(frame.rows[i])) += slopes[i] * scores.col(i);
      moved[frame.rows[i]] = true;
    }
    ASSIGN_OR_RETURN(const Counterfactual model,
                     Counterfactual::Of(earlier.task(), earlier.design(), call.settings, table));
    ASSIGN_OR_RETURN(const Frame inputs, model.FrameOf(*frame.data, site, moved));
    if (inputs.rows.empty()) continue;
    ASSIGN_OR_RETURN(const Matrix features, EncodeDensely(inputs, model.design));
    Matrix own(cross.rows(), cross.cols());
    Multiply(by_row(Eigen::all, inputs.rows), Transpose::kNo, features, Transpose::kYes, own);
    cross += earlier.design().outcome_scale() * own;
  }
  return cross;
}

}  // namespace

absl::StatusOr<Arrays> StackEquations(const Frame& frame, const v1::TableTask& task,
                                      const Matrix& scores, const std::string& site) {
  const std::vector<const v1::EarlierModel*> models = ModelsBehindWeights(task);
  Index width = 0;
  for (const v1::EarlierModel* earlier : models) width += earlier->parameters_size();
  // A column for each row of the table, since the models may use different ones.
  Matrix stacked = Matrix::Zero(width + scores.rows(), static_cast<Index>(RowsOf(*frame.data)));
  const auto add_scores = [&](const Frame& rows, const Matrix& own, Index first) {
    for (Index i = 0; i < rows.size(); ++i)
      stacked.col(static_cast<Index>(rows.rows[i])).segment(first, own.rows()) += own.col(i);
  };
  add_scores(frame, scores, width);

  Matrix hessian = Matrix::Zero(width, width);
  Matrix cross(scores.rows(), width);
  Vector counts = Vector::Zero(std::ssize(models));
  for (Index k = 0, first = 0; k < counts.size(); first += models[k++]->parameters_size()) {
    const v1::EarlierModel& earlier = *models[k];
    const Vector parameters = View(earlier.parameters());
    const Index count = parameters.size();
    ASSIGN_OR_RETURN(cross.middleCols(first, count),
                     CrossDerivatives(frame, task, scores, earlier, site));
    const absl::StatusOr<Frame> fitted = MakeFrame(*frame.data, earlier.task(), site);
    if (CauseOf(fitted.status()) == v1::Failure::CAUSE_NO_ROWS) continue;
    RETURN_IF_ERROR(fitted.status());
    ASSIGN_OR_RETURN(const TableModel model,
                     MakeTableModel(*fitted, earlier.task(), earlier.design()));
    if (model.likelihood == nullptr) return Misfit(earlier.name());
    counts[k] = static_cast<double>(fitted->size());
    hessian.block(first, first, count, count) = model.likelihood->Hessian(parameters)->ToMatrix();
    add_scores(*fitted, model.likelihood->RowScores(parameters), first);
  }
  Matrix products = Matrix::Zero(stacked.rows(), stacked.rows());
  AddWeightedGram(stacked, Vector::Ones(stacked.cols()), &products);
  return Arrays{{"score_products", Curvature::Dense(products).values()},
                {"earlier_hessian", Curvature::Dense(hessian).values()},
                {"cross", cross.reshaped()},
                {"earlier_rows", counts}};
}

}  // namespace flexaladin::client
