#include "common/statistic/chained_equations.h"

#include <algorithm>
#include <cmath>
#include <map>

#include "common/math/blas.h"
#include "common/math/distributions.h"
#include "common/net/protocol.h"
#include "common/util/status.h"

namespace flexaladin {
namespace {

Vector NelsonAalen(const Vector& time, const Vector& event) {
  // By time: the rows that end, and the events; then the cumulative hazard in the place of the
  // latter.
  std::map<double, std::pair<double, double>> by_time;
  for (Index i = 0; i < time.size(); ++i) {
    by_time[time[i]].first += 1;
    by_time[time[i]].second += event[i];
  }
  auto at_risk = static_cast<double>(time.size());
  double hazard = 0;
  for (auto& [at, counts] : by_time) {
    counts.second = hazard += counts.second / at_risk;
    at_risk -= counts.first;
  }
  return time.unaryExpr([&](double at) { return by_time.at(at).second; });
}

// Each column's chances of the levels after the first, from their scores. Gives the log
// normalisers.
Vector ToChances(Matrix* scores) {
  Vector normalisers(scores->cols());
  for (Index i = 0; i < scores->cols(); ++i) {
    const double top = std::max(0.0, scores->col(i).maxCoeff());
    normalisers[i] = top + std::log(std::exp(-top) + (scores->col(i).array() - top).exp().sum());
    scores->col(i) = (scores->col(i).array() - normalisers[i]).exp();
  }
  return normalisers;
}

// A site's variables as a chain has left them. Before its first draw, a missing number is the
// centre, and a missing level is the first.
class CompletedRows {
 public:
  static absl::StatusOr<CompletedRows> Of(const SiteModel& site, const Vector& point) {
    const int count = site.design->variables_size();
    if (site.task->impute() == 0 || point.size() < 2 + count)
      return Invalid("the sum's point holds no chain");
    ASSIGN_OR_RETURN(const Index seed, IndexIn(point, 0, Index{1} << 32));
    ASSIGN_OR_RETURN(const Index draws, IndexIn(point, 1, point.size()));
    CompletedRows rows(site, point.segment(2, count));
    Index next = 2 + count;
    for (Index k = 0; k < draws; ++k) {
      ASSIGN_OR_RETURN(const Index index, IndexIn(point, next, count));
      const auto variable = static_cast<int>(index);
      const Index length = rows.layout_.width() * rows.layout_.ColumnsOf(variable);
      if (next + 2 + length > point.size()) return Invalid("the sum's chain is cut short");
      rows.Apply({variable, point[next + 1], point.segment(next + 2, length)},
                 StableHash().Add(seed).Add(site.name).Add(k));
      next += 2 + length;
    }
    rows.rest_ = point.tail(point.size() - next);
    return rows;
  }

  const ImputationLayout& layout() const { return layout_; }
  const std::vector<Vector>& variables() const { return variables_; }
  const Vector& rest() const { return rest_; }

  std::vector<Index> RowsWhere(int variable, bool missing) const {
    std::vector<Index> rows;
    for (Index i = 0; i < site_.columns->rows; ++i) {
      if (std::isnan(site_.columns->variables[variable][i]) == missing) rows.push_back(i);
    }
    return rows;
  }

  // The predictors of a variable's model in these rows, and the variable's own columns.
  std::pair<Matrix, Matrix> ModelOf(int variable, const std::vector<Index>& rows) const {
    Matrix predictors = predictors_(Eigen::all, rows);
    auto own = predictors.middleRows(layout_.FirstOf(variable), layout_.ColumnsOf(variable));
    Matrix outcome = own;
    own.setZero();
    return {std::move(predictors), std::move(outcome)};
  }

 private:
  CompletedRows(const SiteModel& site, Vector centers)
      : site_(site),
        layout_(*site.task, *site.design),
        centers_(std::move(centers)),
        variables_(site.columns->variables),
        predictors_(Matrix::Zero(layout_.width(), site.columns->rows)) {
    const SiteModel::Columns& columns = *site.columns;
    const int levels = site.design->outcome().levels_size();
    predictors_.row(0).setOnes();
    predictors_.row(1) = columns.offset;
    if (columns.time.size() > 0) {
      predictors_.row(2) = (columns.outcome.array() == levels - 1).cast<double>();
      predictors_.row(3) = NelsonAalen(columns.time, predictors_.row(2));
    } else if (levels == 0) {
      predictors_.row(2) = columns.outcome.array() - site.design->outcome_center();
    } else {
      for (int level = 1; level < levels; ++level)
        predictors_.row(1 + level) = (columns.outcome.array() == level).cast<double>();
    }
    for (int k = 0; k < std::ssize(variables_); ++k) {
      for (Index i = 0; i < columns.rows; ++i)
        Set(k, i,
            std::isnan(variables_[k][i]) ? (HasLevels(k) ? 0 : centers_[k]) : variables_[k][i]);
    }
  }

  bool HasLevels(int variable) const { return !site_.design->variables(variable).levels().empty(); }

  void Set(int variable, Index row, double value) {
    variables_[variable][row] = value;
    auto own = predictors_.col(row).segment(layout_.FirstOf(variable), layout_.ColumnsOf(variable));
    for (Index k = 0; k < own.size(); ++k)
      own[k] = HasLevels(variable) ? static_cast<double>(value == static_cast<double>(k + 1))
                                   : value - centers_[variable];
  }

  void Apply(const ModelDraw& draw, const StableHash& hash) {
    const std::vector<Index> rows = RowsWhere(draw.variable, /*missing=*/true);
    if (rows.empty() || draw.coefficients.size() == 0) return;
    Matrix scores = draw.coefficients.reshaped(layout_.width(), Eigen::AutoSize)
                        .transpose()
                        .lazyProduct(ModelOf(draw.variable, rows).first);
    if (HasLevels(draw.variable)) ToChances(&scores);
    for (Index k = 0; k < scores.cols(); ++k) {
      const StableHash own = StableHash(hash).Add(rows[k]);
      if (!HasLevels(draw.variable)) {
        Set(draw.variable, rows[k],
            centers_[draw.variable] + scores(0, k) + draw.std_dev * NormalDraw(own));
        continue;
      }
      Index level = scores.rows();
      for (double left = own.unit(); level > 0 && (left -= scores(level - 1, k)) >= 0;) --level;
      Set(draw.variable, rows[k], static_cast<double>(level));
    }
  }

  const SiteModel& site_;
  ImputationLayout layout_;
  Vector centers_;
  std::vector<Vector> variables_;
  Matrix predictors_;
  Vector rest_;
};

Arrays MultinomialDerivatives(const Matrix& predictors, const Matrix& outcome,
                              const Vector& coefficients) {
  const Index width = predictors.rows();
  const Index blocks = outcome.rows();
  Matrix chances = coefficients.reshaped(width, blocks).transpose().lazyProduct(predictors);
  double loss = -chances.cwiseProduct(outcome).sum();
  loss += ToChances(&chances).sum();
  const Matrix gradient = predictors.lazyProduct((chances - outcome).transpose());
  Matrix hessian = Matrix::Zero(width * blocks, width * blocks);
  for (Index a = 0; a < blocks && predictors.cols() > 0; ++a) {
    for (Index b = 0; b <= a; ++b) {
      Vector weights = chances.row(b);
      if (a == b) weights = (1 - weights.array()).cwiseMax(0);
      Matrix block = Matrix::Zero(width, width);
      AddWeightedGram(predictors, weights.cwiseProduct(chances.row(a).transpose()), &block);
      hessian.block(a * width, b * width, width, width) =
          (a == b ? 1 : -1) * Curvature::Dense(block).ToMatrix();
    }
  }
  return {{"loss", Single(loss)},
          {"gradient", gradient.reshaped()},
          {"hessian", Curvature::Dense(hessian).values()}};
}

}  // namespace

ImputationLayout::ImputationLayout(const v1::TableTask& task, const v1::Design& design) {
  const auto columns_of = [](const v1::Design::Column& column) {
    return column.levels().empty() ? 1 : column.levels_size() - 1;
  };
  firsts_ = {2 + (task.formula().time().empty() ? columns_of(design.outcome()) : 2)};
  for (const v1::Design::Column& column : design.variables())
    firsts_.push_back(firsts_.back() + columns_of(column));
}

Vector Chain::PointWith(const Vector& rest) const {
  std::vector<double> point = {static_cast<double>(seed), static_cast<double>(draws.size())};
  const auto append = [&](const Vector& values) {
    point.insert(point.end(), values.begin(), values.end());
  };
  append(centers);
  for (const ModelDraw& draw : draws) {
    point.insert(point.end(), {static_cast<double>(draw.variable), draw.std_dev});
    append(draw.coefficients);
  }
  append(rest);
  return Eigen::Map<const Vector>(point.data(), std::ssize(point));
}

absl::StatusOr<Arrays> SumImputationModel(const SiteModel& site, const Vector& point) {
  ASSIGN_OR_RETURN(const CompletedRows rows, CompletedRows::Of(site, point));
  ASSIGN_OR_RETURN(const Index index, IndexIn(rows.rest(), 0, site.design->variables_size()));
  const auto variable = static_cast<int>(index);
  const auto [predictors, outcome] =
      rows.ModelOf(variable, rows.RowsWhere(variable, /*missing=*/false));
  const Index coefficients = predictors.rows() * outcome.rows();
  if (coefficients < 1 || coefficients > kMaxDenseDimension)
    return Invalid("the imputation model has ", coefficients, " coefficients");
  if (!site.design->variables(variable).levels().empty()) {
    if (rows.rest().size() != 1 + coefficients)
      return Invalid("the sum's point has no place in the imputation model");
    return MultinomialDerivatives(predictors, outcome, rows.rest().tail(coefficients));
  }
  Matrix both(coefficients + 1, predictors.cols());
  both.topRows(coefficients) = predictors;
  both.bottomRows(1) = outcome;
  Matrix products = Matrix::Zero(both.rows(), both.rows());
  if (both.cols() > 0) AddWeightedGram(both, Vector::Ones(both.cols()), &products);
  return Arrays{{"products", Curvature::Dense(products).values()}};
}

absl::StatusOr<std::pair<std::shared_ptr<const Likelihood>, Vector>> CompletedLikelihood(
    const SiteModel& site, const Vector& point) {
  ASSIGN_OR_RETURN(const CompletedRows rows, CompletedRows::Of(site, point));
  ASSIGN_OR_RETURN(std::shared_ptr<const Likelihood> likelihood, site.complete(rows.variables()));
  return std::pair(std::move(likelihood), rows.rest());
}

double NormalDraw(const StableHash& hash) { return NormalQuantile(std::max(hash.unit(), 0x1p-54)); }

}  // namespace flexaladin
