#include "client/predict/apply.h"

#include <memory>
#include <utility>

#include "client/models/encoding.h"
#include "client/models/mlp.h"
#include "client/models/regression.h"
#include "common/job/table_task.h"
#include "common/net/wire.h"
#include "common/util/status.h"

namespace flexaladin::client {

namespace {

Matrix ChancesBetweenCuts(const Link& link, const Vector& later_cuts, const Vector& predictor) {
  Matrix chances(later_cuts.size() + 2, predictor.size());
  for (Index i = 0; i < predictor.size(); ++i) {
    double below = 0;
    for (Index k = 0; k < chances.rows(); ++k) {
      const double up_to = k + 1 == chances.rows()
                               ? 1
                               : link.MeanOf((k == 0 ? 0 : later_cuts[k - 1]) - predictor[i]);
      chances(k, i) = up_to - std::exchange(below, up_to);
    }
  }
  return chances;
}

// A row for each linear predictor, or for each output of a network.
absl::StatusOr<Matrix> ScoresOf(const FittedParameters& model, const Frame& frame) {
  const v1::Design& design = *model.design;
  if (FamilyOf(*model.task).is_network()) {
    ASSIGN_OR_RETURN(const Matrix inputs, EncodeDensely(frame, design));
    return Forward(LayersOf(*model.task, design), model.parameters, inputs).back();
  }
  ASSIGN_OR_RETURN(const std::unique_ptr<Features> features, EncodeFeatures(frame, design));
  const Index width = features->width();
  Matrix scores(BlocksOf(*model.task, design), frame.size());
  for (Index k = 0; k < scores.rows(); ++k) {
    Vector z = design.outcome_scale() * features->Times(model.parameters.segment(k * width, width));
    if (frame.offset.size() > 0) z += frame.offset;
    scores.row(k) = z.array() + design.outcome_center();
  }
  return scores;
}

}  // namespace

absl::StatusOr<FittedParameters> ParametersOf(const v1::Predictor& predictor) {
  const v1::TableTask& task = predictor.task();
  if (FindFamily(task.family()) == nullptr || !FamilyOf(task).has_parameters())
    return Invalid("this release does not know the result's model");
  RETURN_IF_ERROR(CheckTableTask(task));
  const int classes = predictor.design().outcome().levels_size();
  if (PredictsClasses(task, predictor.design()) &&
      (classes < 2 || (FamilyOf(task).has_event() && classes > 2)))
    return Invalid("the model's outcome has ", classes, " levels");
  ASSIGN_OR_RETURN(Vector parameters,
                   DecodeVector(predictor.parameters(), ParameterCount(task, predictor.design()),
                                "the model's parameter list"));
  return FittedParameters{&task, &predictor.design(), std::move(parameters)};
}

absl::StatusOr<Applied> Apply(const FittedParameters& model, const Frame& frame) {
  ASSIGN_OR_RETURN(const Matrix scores, ScoresOf(model, frame));
  for (Index i = 0; i < scores.cols(); ++i) {
    if (!scores.col(i).allFinite())
      return Invalid("the prediction overflows for row ", frame.rows[i] + 1, " of ",
                     SourceOf(*frame.data));
  }
  const Family& family = FamilyOf(*model.task);
  const Link& link = *LinkOf(*model.task).link;
  Applied applied;
  if (family.is_network() || family.structure == Family::Structure::kClasses) {
    applied.values = Matrix::Zero(model.design->outcome().levels_size(), frame.size());
    applied.values.bottomRows(scores.rows()) = scores;
    Softmax(&applied.values);
    return applied;
  }
  applied.linear_predictor = scores.row(0);
  if (family.structure == Family::Structure::kRiskSets) {
    applied.values = scores;
  } else if (family.structure == Family::Structure::kCutPoints) {
    const Vector cuts = model.parameters.tail(LaterCutPoints(*model.task, *model.design));
    applied.values = ChancesBetweenCuts(link, cuts, applied.linear_predictor);
  } else {
    applied.values.resize(PredictsClasses(*model.task, *model.design) ? 2 : 1, frame.size());
    applied.values.bottomRows(1) = scores.unaryExpr([&](double z) { return link.MeanOf(z); });
    if (applied.values.rows() == 2) applied.values.row(0) = 1 - applied.values.row(1).array();
  }
  return applied;
}

absl::StatusOr<Vector> SumPredictions(const FittedParameters& model, const Frame& frame) {
  ASSIGN_OR_RETURN(const Matrix scores, ScoresOf(model, frame));
  ASSIGN_OR_RETURN(const std::unique_ptr<Features> features, EncodeFeatures(frame, *model.design));
  double sum = 0;
  Vector slopes(frame.size());
  for (Index i = 0; i < frame.size(); ++i) {
    const Jet mean = LinkOf(*model.task).link->Mean(Jet::OfA(scores(0, i)));
    sum += mean.value;
    slopes[i] = mean.a * model.design->outcome_scale();
  }
  Vector sums(1 + features->width());
  sums << sum, features->TransposeTimes(slopes);
  return sums;
}

}  // namespace flexaladin::client
