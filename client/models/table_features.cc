#include "client/models/table_features.h"

#include <algorithm>
#include <utility>

#include "client/models/runs_of_rows.h"
#include "common/math/blas.h"
#include "common/math/vector_loops.h"

namespace flexaladin::client {
namespace {

// The sums are first formed in slots: one for each full feature, centred, and then one for each
// coded feature, not centred. A coded feature that is 0 in every row has none.
class SlottedFeatures final : public TableFeatures {
 public:
  SlottedFeatures(FeatureColumns columns, Index rows)
      : x_(std::move(columns)), rows_(rows), full_(std::ssize(x_.full)) {
    for (const FeatureColumns::Full& each : x_.full) features_.push_back(each.feature);
    for (FeatureColumns::Coded& term : x_.coded) GiveSlots(&term);
    late_centers_ = x_.centers(features_);
    late_centers_.head(full_).setZero();
    factors_ = x_.scales(features_).cwiseInverse();
    at_zero_ = -x_.centers.cwiseQuotient(x_.scales);
    runs_ = RunsOfRows(rows, rows * (full_ + std::ssize(x_.coded)), slots());
  }

  Index rows() const override { return rows_; }
  Index width() const override { return x_.centers.size(); }

  Vector Times(const Vector& coefficients) const override {
    const Vector in_slots = ToSlots(coefficients);
    Vector product(rows_);
    runs_.ForEach([&](Index first, Index count, Index /*run*/) {
      ForEachBlock(first, count, BlockSize(), [&](Index row, Index size) {
        RowsTimes(row, in_slots, product.segment(row, size));
      });
    });
    return product;
  }

  Vector TransposeTimes(const Vector& weights) const override {
    return FromSlots(SumOverBlocks<Vector>(1, [&](Index first, Index count, Vector* sum) {
      AddRows(first, weights.segment(first, count), sum);
    }));
  }

  Vector Sweep(const Vector& coefficients, const Weigh& weigh) const override {
    const Vector in_slots = ToSlots(coefficients);
    return FromSlots(SumOverBlocks<Vector>(1, [&](Index first, Index count, Vector* sum) {
      Vector block(count);
      RowsTimes(first, in_slots, block);
      weigh(first, block);
      AddRows(first, block, sum);
    }));
  }

  Matrix SumsBy(const std::vector<int>& labels, int count, const Vector& weights) const override {
    Matrix sums = Matrix::Zero(width(), count);
    Vector totals = Vector::Zero(count);
    for (Index i = 0; i < rows_; ++i) {
      if (labels[i] < 0) continue;
      double* const sum = sums.col(labels[i]).data();
      for (const auto& [feature, values] : x_.full)
        sum[feature] += weights[i] * (values[i] - x_.centers[feature]);
      for (const FeatureColumns::Coded& term : x_.coded) {
        if (term.codes[i] >= 0) sum[features_[term.codes[i]]] += weights[i] * ValueOf(term, i);
      }
      totals[labels[i]] += weights[i];
    }
    for (Index label = 0; label < count; ++label) {
      for (Index slot = 0; slot < slots(); ++slot) {
        double& sum = sums(features_[slot], label);
        sum = (sum - late_centers_[slot] * totals[label]) * factors_[slot];
      }
    }
    return sums;
  }

  Matrix Gram(const Vector& weights) const override {
    const Index n = slots();
    const auto sums = runs_.Sum<Matrix>(n + 1, n, [&](Index first, Index count, Matrix* sum) {
      Matrix buffer(std::min(BlockSize(), count), full_);
      ForEachBlock(first, count, BlockSize(), [&](Index row, Index size) {
        AddProducts(row, weights.segment(row, size), buffer.topRows(size), sum);
      });
    });
    const double total = weights.sum();
    Matrix gram = Matrix::Zero(width(), width());
    for (Index b = 0; b < n; ++b) {
      for (Index a = b; a < n; ++a) {
        const double centred = (a < full_ ? sums(a, b) : sums(b, a)) -
                               late_centers_[b] * sums(n, a) -
                               late_centers_[a] * (sums(n, b) - late_centers_[b] * total);
        const auto [column, row] = std::minmax(features_[a], features_[b]);
        gram(row, column) = centred * factors_[a] * factors_[b];
      }
    }
    return gram;
  }

  Vector GramDiagonal(const Vector& weights) const override {
    // The weighted sums of the squares, and of the values.
    const auto sums = SumOverBlocks<Matrix>(2, [&](Index first, Index count, Matrix* sum) {
      const auto weight = weights.segment(first, count);
      Vector weighted(count);
      for (Index slot = 0; slot < full_; ++slot) {
        SetProducts(Centred(slot, first, count), weight.data(), weighted.data(),
                    Ahead(slot, first));
        (*sum)(slot, 0) += Dot(Centred(slot, first, count), weighted.data());
      }
      for (const FeatureColumns::Coded& term : x_.coded) {
        ForEachValue(term, first, count, [&](Index k, int32_t slot, double value) {
          (*sum)(slot, 0) += weight[k] * value * value;
          (*sum)(slot, 1) += weight[k] * value;
        });
      }
    });
    const auto centers = late_centers_.array();
    const auto of_slots = sums.topRows(slots()).array();
    Vector diagonal = Vector::Zero(width());
    diagonal(features_) =
        (of_slots.col(0) - centers * (2 * of_slots.col(1) - centers * weights.sum())) *
        factors_.array().square();
    return diagonal;
  }

  void GetRow(Index row, Vector* values) const override {
    *values = at_zero_;
    for (Index slot = 0; slot < full_; ++slot) {
      const auto& [feature, column] = x_.full[slot];
      (*values)[feature] = (column[row] - x_.centers[feature]) * factors_[slot];
    }
    for (const FeatureColumns::Coded& term : x_.coded) {
      if (const int32_t slot = term.codes[row]; slot >= 0)
        (*values)[features_[slot]] += ValueOf(term, row) * factors_[slot];
    }
  }

  Vector SumOfRows(Index first, const Vector& weights) const override {
    Vector sums = Vector::Zero(slots() + 1);
    AddRows(first, weights, &sums);
    return FromSlots(sums);
  }

 private:
  Index slots() const { return std::ssize(features_); }

  // Turns the term's codes into slots.
  void GiveSlots(FeatureColumns::Coded* term) {
    std::vector<char> occurs(term->features.size());
    for (const int32_t code : term->codes) {
      if (code >= 0) occurs[code] = 1;
    }
    std::vector<int32_t> slot_of(occurs.size());
    for (size_t code = 0; code < occurs.size(); ++code) {
      slot_of[code] = static_cast<int32_t>(slots());
      if (occurs[code] != 0 || x_.centers[term->features[code]] != 0)
        features_.push_back(term->features[code]);
    }
    for (int32_t& code : term->codes) code = code < 0 ? code : slot_of[code];
  }

  // A block has so few rows that they stay in a core's cache for their second use. With a large
  // power of 2, a row of the buffer would fall into one set of that cache.
  Index BlockSize() const { return std::clamp<Index>(50'000 / (full_ + 1) / 8 * 8, 120, 1000); }

  // `add(first, count, &sum)`, where the sum has a row for each slot, and one more.
  template <typename Sum, typename Add>
  Sum SumOverBlocks(Index columns, const Add& add) const {
    return runs_.Sum<Sum>(slots() + 1, columns, [&](Index first, Index count, Sum* sum) {
      ForEachBlock(first, count, BlockSize(), [&](Index row, Index size) { add(row, size, sum); });
    });
  }

  static double ValueOf(const FeatureColumns::Coded& term, Index row) {
    return term.values.size() > 0 ? term.values[row] : 1;
  }

  // `visit(k, slot, value)` for each row `first` + k that has a value.
  template <typename Visit>
  static void ForEachValue(const FeatureColumns::Coded& term, Index first, Index count,
                           const Visit& visit) {
    for (Index k = 0; k < count; ++k) {
      if (const int32_t slot = term.codes[first + k]; slot >= 0)
        visit(k, slot, ValueOf(term, first + k));
    }
  }

  Shifted Centred(Index slot, Index first, Index count) const {
    return {x_.full[slot].values + first, count, x_.centers[features_[slot]]};
  }

  // The processor cannot foresee a jump from one column to another.
  const double* Ahead(Index slot, Index first) const {
    return x_.full[std::min(slot + 1, full_ - 1)].values + first;
  }

  Vector ToSlots(const Vector& coefficients) const {
    return coefficients(features_).cwiseProduct(factors_);
  }

  // The last of the sums is that of the weights.
  Vector FromSlots(const Vector& sums) const {
    Vector product = Vector::Zero(width());
    for (Index slot = 0; slot < slots(); ++slot)
      product[features_[slot]] =
          (sums[slot] - sums[slots()] * late_centers_[slot]) * factors_[slot];
    return product;
  }

  void RowsTimes(Index first, const Vector& in_slots, Eigen::Ref<Vector> product) const {
    product.setConstant(-late_centers_.dot(in_slots));
    for (Index slot = 0; slot < full_; ++slot)
      AddMultiple(Centred(slot, first, product.size()), in_slots[slot], product.data(),
                  Ahead(slot, first));
    for (const FeatureColumns::Coded& term : x_.coded) {
      ForEachValue(term, first, product.size(), [&](Index k, int32_t slot, double value) {
        product[k] += in_slots[slot] * value;
      });
    }
  }

  void AddRows(Index first, const Eigen::Ref<const Vector>& weights, Vector* sum) const {
    for (Index slot = 0; slot < full_; ++slot)
      (*sum)[slot] += Dot(Centred(slot, first, weights.size()), weights.data());
    for (const FeatureColumns::Coded& term : x_.coded) {
      ForEachValue(term, first, weights.size(), [&](Index k, int32_t slot, double value) {
        (*sum)[slot] += weights[k] * value;
      });
    }
    (*sum)[slots()] += weights.sum();
  }

  // Adds the products of full slots below the diagonal, and those of a coded slot above it, where
  // they are side by side. A last row has the slots' plain sums.
  void AddProducts(Index first, const Eigen::Ref<const Vector>& weights, Eigen::Ref<Matrix> buffer,
                   Matrix* sum) const {
    const Index count = weights.size();
    const Vector roots = weights.cwiseSqrt();
    for (Index slot = 0; slot < full_; ++slot)
      SetProducts(Centred(slot, first, count), roots.data(), buffer.col(slot).data(),
                  Ahead(slot, first));
    AddGramOfRows(buffer, sum->topLeftCorner(full_, full_));
    if (x_.coded.empty()) return;

    sum->row(slots()).head(full_) += roots.transpose().lazyProduct(buffer);
    for (auto term = x_.coded.begin(); term != x_.coded.end(); ++term) {
      ForEachValue(*term, first, count, [&](Index k, int32_t slot, double value) {
        double* const column = sum->col(slot).data();
        const double weighted = weights[k] * value;
        const double root = roots[k] * value;
        for (Index other = 0; other < full_; ++other) column[other] += root * buffer(k, other);
        for (auto earlier = x_.coded.begin(); earlier != term; ++earlier) {
          if (const int32_t other = earlier->codes[first + k]; other >= 0)
            column[other] += weighted * ValueOf(*earlier, first + k);
        }
        column[slot] += weighted * value;
        column[slots()] += weighted;
      });
    }
  }

  FeatureColumns x_;
  Index rows_;
  Index full_;
  // For each slot: its feature, the centre that is yet to be taken off, and 1 / its scale.
  std::vector<Index> features_;
  Vector late_centers_;
  Vector factors_;
  // The features of a row whose values are all 0.
  Vector at_zero_;
  RunsOfRows runs_;
};

}  // namespace

FeatureColumns FeatureColumns::Of(const Eigen::Ref<const Matrix>& values) {
  FeatureColumns columns{Vector::Zero(values.cols()), Vector::Ones(values.cols())};
  for (Index j = 0; j < values.cols(); ++j) columns.full.push_back({j, values.col(j).data()});
  return columns;
}

FeatureColumns FeatureColumns::InOrder(const std::vector<Index>& rows) const {
  const auto gather = [&](const double* values) -> Vector {
    return Vector::NullaryExpr(std::ssize(rows), [&](Index k) { return values[rows[k]]; });
  };
  FeatureColumns copy{centers, scales};
  for (const auto& [feature, values] : full)
    copy.full.push_back({feature, copy.own_values.emplace_back(gather(values)).data()});
  for (const Coded& term : coded) {
    Coded& same = copy.coded.emplace_back(Coded{term.features, std::vector<int32_t>(rows.size())});
    for (size_t k = 0; k < rows.size(); ++k) same.codes[k] = term.codes[rows[k]];
    if (term.values.size() > 0) same.values = gather(term.values.data());
  }
  return copy;
}

std::unique_ptr<TableFeatures> MakeTableFeatures(FeatureColumns columns, Index rows) {
  return std::make_unique<SlottedFeatures>(std::move(columns), rows);
}

}  // namespace flexaladin::client
