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

 protected:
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

  Vector Times(const Vector& coefficients) const override {
    Vector product(rows());
    ForEachRun([&](Index first, Index count, Index /*run*/) {
      product.segment(first, count).noalias() =
          columns_.middleCols(first, count).transpose() * coefficients;
    });
    return product;
  }

  Vector TransposeTimes(const Vector& weights) const override {
    return SumOverRuns<Vector>(1, [&](Index first, Index count, Vector* sum) {
      sum->noalias() += columns_.middleCols(first, count) * weights.segment(first, count);
    });
  }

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
  Matrix columns_;
};

class SparseFeatures final : public RunsOfRows {
 public:
  SparseFeatures(SparseRows rows, Index width)
      : RunsOfRows(static_cast<Index>(rows.rows()), width, std::ssize(rows.values)),
        x_(std::move(rows)) {}

  Vector Times(const Vector& coefficients) const override {
    Vector product(rows());
    ForEachRun([&](Index first, Index count, Index /*run*/) {
      for (Index i = first; i < first + count; ++i) {
        double sum = 0;
        for (Index k = x_.starts[i]; k < x_.starts[i + 1]; ++k)
          sum += x_.values[k] * coefficients[x_.columns[k]];
        product[i] = sum;
      }
    });
    return product;
  }

  Vector TransposeTimes(const Vector& weights) const override {
    return SumEntries([&](Index i, Index k) { return weights[i] * x_.values[k]; });
  }

  Matrix Gram(const Vector& weights) const override {
    return SumOverRuns<Matrix>(width(), [&](Index first, Index count, Matrix* sum) {
      const int32_t* const columns = x_.columns.data();
      const double* const values = x_.values.data();
      for (Index i = first; i < first + count; ++i) {
        const Index end = x_.starts[i + 1];
        for (Index k = x_.starts[i]; k < end; ++k) {
          double* const column = sum->col(columns[k]).data();
          const double factor = weights[i] * values[k];
          for (Index l = k; l < end; ++l) column[columns[l]] += factor * values[l];
        }
      }
    });
  }

  Vector GramDiagonal(const Vector& weights) const override {
    return SumEntries([&](Index i, Index k) { return weights[i] * x_.values[k] * x_.values[k]; });
  }

 private:
  // For each column, the sum of `term(row, entry)` over its entries.
  template <typename Term>
  Vector SumEntries(const Term& term) const {
    return SumOverRuns<Vector>(1, [&](Index first, Index count, Vector* sum) {
      for (Index i = first; i < first + count; ++i) {
        for (Index k = x_.starts[i]; k < x_.starts[i + 1]; ++k) (*sum)[x_.columns[k]] += term(i, k);
      }
    });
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
