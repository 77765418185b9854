#include "client/models/features.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "common/math/blas.h"
#include "common/util/parallel.h"

namespace flexaladin {
namespace {

// Cuts the rows into runs that depend only on the data's size, and does each on some thread.
class RunsOfRows : public Features {
 public:
  RunsOfRows(Index rows, Index width, Index entries)
      : rows_(rows),
        width_(width),
        runs_(std::clamp<Index>(
            std::min(entries / kEntriesWorthAThread, entries / (width * width + 1)), 1,
            kMostRuns)) {}

  Index rows() const final { return rows_; }
  Index width() const final { return width_; }

  Vector Times(const Vector& coefficients) const final {
    Vector product(rows_);
    ForEachRun([&](Index first, Index count, Index /*run*/) {
      RowsTimes(first, coefficients, product.segment(first, count));
    });
    return product;
  }

  Vector TransposeTimes(const Vector& weights) const final {
    return SumOverRuns<Vector>(1, [&](Index first, Index count, Vector* sum) {
      AddRows(first, weights.segment(first, count), sum);
    });
  }

  Vector Sweep(const Vector& coefficients, const Weigh& weigh) const final {
    // A block of rows is still in cache for its second use.
    constexpr Index kBlock = 128;
    return SumOverRuns<Vector>(1, [&](Index first, Index count, Vector* sum) {
      Vector buffer(kBlock);
      for (Index row = first; row < first + count; row += kBlock) {
        const Eigen::Ref<Vector> block = buffer.head(std::min(kBlock, first + count - row));
        RowsTimes(row, coefficients, block);
        weigh(row, block);
        AddRows(row, block, sum);
      }
    });
  }

  Matrix SumsBy(const std::vector<int>& labels, int count, const Vector& weights) const final {
    Matrix sums = Matrix::Zero(width_, count);
    Vector row(width_);
    for (Index i = 0; i < rows_; ++i) {
      if (labels[i] < 0) continue;
      AddRows(i, weights.segment(i, 1), &row.setZero());
      sums.col(labels[i]) += row;
    }
    return sums;
  }

 protected:
  // Both take as many rows, from `first` on, as `product` or `weights` has entries.
  virtual void RowsTimes(Index first, const Vector& coefficients,
                         Eigen::Ref<Vector> product) const = 0;
  virtual void AddRows(Index first, const Eigen::Ref<const Vector>& weights, Vector* sum) const = 0;

  // `work(first, count, run)`.
  template <typename Work>
  void ForEachRun(const Work& work) const {
    ParallelFor(runs_, [&](Index run) {
      const Index first = rows_ * run / runs_;
      work(first, rows_ * (run + 1) / runs_ - first, run);
    });
  }

  // `add(first, count, &sum)` for each run, with the runs' sums added in order.
  template <typename Sum, typename Add>
  Sum SumOverRuns(Index columns, const Add& add) const {
    std::vector<Sum> sums(runs_);
    ForEachRun([&](Index first, Index count, Index run) {
      sums[run].setZero(width_, columns);
      add(first, count, &sums[run]);
    });
    for (Index run = 1; run < runs_; ++run) sums[0] += sums[run];
    return std::move(sums[0]);
  }

 private:
  static constexpr Index kEntriesWorthAThread = 250'000;
  static constexpr Index kMostRuns = 32;

  Index rows_;
  Index width_;
  Index runs_;
};

class DenseFeatures final : public RunsOfRows {
 public:
  explicit DenseFeatures(Matrix transposed)
      : RunsOfRows(transposed.cols(), transposed.rows(), transposed.size()),
        columns_(std::move(transposed)) {}

  Matrix Gram(const Vector& weights) const override {
    return SumOverRuns<Matrix>(width(), [&](Index first, Index count, Matrix* sum) {
      AddWeightedGram(columns_.middleCols(first, count), weights.segment(first, count), sum);
    });
  }

  Vector GramDiagonal(const Vector& weights) const override {
    return SumOverRuns<Vector>(1, [&](Index first, Index count, Vector* sum) {
      for (Index i = first; i < first + count; ++i)
        *sum += weights[i] * columns_.col(i).cwiseAbs2();
    });
  }

 private:
  void RowsTimes(Index first, const Vector& coefficients,
                 Eigen::Ref<Vector> product) const override {
    product.setZero();
    AddProduct(columns_.middleCols(first, product.size()), Transpose::kYes, coefficients, product);
  }

  void AddRows(Index first, const Eigen::Ref<const Vector>& weights, Vector* sum) const override {
    AddProduct(columns_.middleCols(first, weights.size()), Transpose::kNo, weights, *sum);
  }

  Matrix columns_;
};

class SparseFeatures final : public RunsOfRows {
 public:
  SparseFeatures(SparseRows rows, Index width)
      : RunsOfRows(static_cast<Index>(rows.rows()), width, std::ssize(rows.values)),
        x_(std::move(rows)) {}

  Matrix Gram(const Vector& weights) const override {
    return SumOverRuns<Matrix>(width(), [&](Index first, Index count, Matrix* sum) {
      const int32_t* const columns = x_.columns.data();
      const double* const values = x_.values.data();
      for (Index i = first; i < first + count; ++i) {
        const Index end = x_.starts[i + 1];
        // Two columns at a time share their loads.
        Index k = x_.starts[i];
        for (; k + 1 < end; k += 2) {
          double* const left = sum->col(columns[k]).data();
          double* const right = sum->col(columns[k + 1]).data();
          const double left_factor = weights[i] * values[k];
          const double right_factor = weights[i] * values[k + 1];
          left[columns[k]] += left_factor * values[k];
          for (Index l = k + 1; l < end; ++l) {
            const double value = values[l];
            left[columns[l]] += left_factor * value;
            right[columns[l]] += right_factor * value;
          }
        }
        if (k < end) (*sum)(columns[k], columns[k]) += weights[i] * values[k] * values[k];
      }
    });
  }

  Vector GramDiagonal(const Vector& weights) const override {
    return SumOverRuns<Vector>(1, [&](Index first, Index count, Vector* sum) {
      for (Index i = first; i < first + count; ++i) {
        for (Index k = x_.starts[i]; k < x_.starts[i + 1]; ++k)
          (*sum)[x_.columns[k]] += weights[i] * x_.values[k] * x_.values[k];
      }
    });
  }

 private:
  void RowsTimes(Index first, const Vector& coefficients,
                 Eigen::Ref<Vector> product) const override {
    for (Index i = 0; i < product.size(); ++i) {
      double sum = 0;
      for (Index k = x_.starts[first + i]; k < x_.starts[first + i + 1]; ++k)
        sum += x_.values[k] * coefficients[x_.columns[k]];
      product[i] = sum;
    }
  }

  void AddRows(Index first, const Eigen::Ref<const Vector>& weights, Vector* sum) const override {
    for (Index i = 0; i < weights.size(); ++i) {
      const double weight = weights[i];
      for (Index k = x_.starts[first + i]; k < x_.starts[first + i + 1]; ++k)
        (*sum)[x_.columns[k]] += weight * x_.values[k];
    }
  }

  SparseRows x_;
};

}  // namespace

std::unique_ptr<Features> MakeDenseFeatures(Matrix transposed) {
  return std::make_unique<DenseFeatures>(std::move(transposed));
}

std::unique_ptr<Features> MakeSparseFeatures(SparseRows rows, Index width) {
  return std::make_unique<SparseFeatures>(std::move(rows), width);
}

}  // namespace flexaladin
