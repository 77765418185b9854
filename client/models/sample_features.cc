#include "client/models/sample_features.h"

#include <algorithm>
#include <array>
#include <numeric>
#include <span>
#include <vector>

#include "client/models/runs_of_rows.h"

namespace flexaladin::client {
namespace {

// The sums are first formed in slots, unscaled: one for an intercept, and one for each input.
// `kOnlyOnes` spares the commonest files their values.
template <bool kOnlyOnes>
class SampleFeatures final : public Features {
 public:
  SampleFeatures(const Samples* samples, bool intercept, const Vector& scales)
      : x_(samples->inputs),
        first_slot_(intercept ? 0 : 1),
        factors_(scales.cwiseInverse()),
        slots_(std::max<Index>(1 + samples->width, first_slot_ + scales.size())),
        runs_(rows(), x_.entries() + rows(), slots_),
        order_(rows()) {
    std::iota(order_.begin(), order_.end(), 0);
    const auto length = [this](Index row) { return x_.starts[row + 1] - x_.starts[row]; };
    runs_.ForEach([&](Index first, Index count, Index /*run*/) {
      ForEachBlock(first, count, kBlock, [&](Index row, Index size) {
        std::ranges::stable_sort(std::span(order_).subspan(row, size), {}, length);
      });
    });
  }

  Index rows() const override { return static_cast<Index>(x_.rows()); }
  Index width() const override { return factors_.size(); }

  Vector Times(const Vector& coefficients) const override {
    const Vector in_slots = ToSlots(coefficients);
    Vector product(rows());
    runs_.ForEach([&](Index first, Index count, Index /*run*/) {
      for (Index i = first; i < first + count; ++i) product[i] = RowTimes(i, in_slots);
    });
    return product;
  }

  Vector TransposeTimes(const Vector& weights) const override {
    return FromSlots(runs_.Sum<Vector>(slots_, 1, [&](Index first, Index count, Vector* sum) {
      for (Index i = first; i < first + count; ++i) AddRow(i, weights[i], sum->data());
    }));
  }

  Vector Sweep(const Vector& coefficients, const Weigh& weigh) const override {
    const Vector in_slots = ToSlots(coefficients);
    return FromSlots(runs_.Sum<Vector>(slots_, 1, [&](Index first, Index count, Vector* sum) {
      ForEachBlock(first, count, kBlock, [&](Index row, Index size) {
        Vector block(size);
        for (const Index i : InOrder(row, size)) block[i - row] = RowTimes(i, in_slots);
        weigh(row, block);
        for (const Index i : InOrder(row, size)) AddRow(i, block[i - row], sum->data());
      });
    }));
  }

  Matrix SumsBy(const std::vector<int>& labels, int count, const Vector& weights) const override {
    Matrix sums = Matrix::Zero(slots_, count);
    for (Index i = 0; i < rows(); ++i) {
      if (labels[i] >= 0) AddRow(i, weights[i], sums.col(labels[i]).data());
    }
    return factors_.asDiagonal() * sums.middleRows(first_slot_, width());
  }

  Matrix Gram(const Vector& weights) const override {
    auto gram = runs_.Sum<Matrix>(slots_, slots_, [&](Index first, Index count, Matrix* sum) {
      for (const Index i : InOrder(first, count)) AddProducts(i, weights[i], sum);
    });
    if (width() < slots_) gram = gram.block(first_slot_, first_slot_, width(), width()).eval();
    for (Index j = 0; j < width(); ++j)
      gram.col(j).tail(width() - j).array() *= factors_[j] * factors_.tail(width() - j).array();
    return gram;
  }

  Vector GramDiagonal(const Vector& weights) const override {
    const auto squares = runs_.Sum<Vector>(slots_, 1, [&](Index first, Index count, Vector* sum) {
      for (Index i = first; i < first + count; ++i) {
        (*sum)[0] += weights[i];
        for (Index k = x_.starts[i]; k < x_.starts[i + 1]; ++k)
          (*sum)[SlotOf(k)] += weights[i] * ValueOf(k) * ValueOf(k);
      }
    });
    return FromSlots(squares).cwiseProduct(factors_);
  }

 private:
  // A block has so few rows that they are still in cache for their second use.
  static constexpr Index kBlock = 1024;

  // The rows of a run, or of one of its blocks.
  std::span<const Index> InOrder(Index first, Index count) const {
    return std::span(order_).subspan(first, count);
  }

  // The slot of the sparse matrix's k-th entry.
  Index SlotOf(Index k) const { return Index{x_.columns[k]} + 1; }
  double ValueOf(Index k) const { return kOnlyOnes ? 1 : x_.values[k]; }

  Vector ToSlots(const Vector& coefficients) const {
    Vector in_slots = Vector::Zero(slots_);
    in_slots.segment(first_slot_, width()) = coefficients.cwiseProduct(factors_);
    return in_slots;
  }

  Vector FromSlots(const Vector& sums) const {
    return sums.segment(first_slot_, width()).cwiseProduct(factors_);
  }

  double RowTimes(Index row, const Vector& in_slots) const {
    // Two sums, so that neither addition waits for the other.
    double even = in_slots[0];
    double odd = 0;
    const Index end = x_.starts[row + 1];
    Index k = x_.starts[row];
    for (; k + 1 < end; k += 2) {
      even += ValueOf(k) * in_slots[SlotOf(k)];
      odd += ValueOf(k + 1) * in_slots[SlotOf(k + 1)];
    }
    return even + odd + (k < end ? ValueOf(k) * in_slots[SlotOf(k)] : 0);
  }

  void AddRow(Index row, double weight, double* sum) const {
    sum[0] += weight;
    for (Index k = x_.starts[row]; k < x_.starts[row + 1]; ++k)
      sum[SlotOf(k)] += weight * ValueOf(k);
  }

  // Four columns at a time share their loads, and the jumps that the processor fails to predict.
  void AddProducts(Index row, double weight, Matrix* lower) const {
    AddRow(row, weight, lower->data());
    const Index end = x_.starts[row + 1];
    Index k = x_.starts[row];
    for (; k + 4 <= end; k += 4) AddColumns<4>(k, end, weight, lower);
    if (end - k == 3) AddColumns<3>(k, end, weight, lower);
    if (end - k == 2) AddColumns<2>(k, end, weight, lower);
    if (end - k == 1) AddColumns<1>(k, end, weight, lower);
  }

  // The products of so many entries from `first` on with each other, and with those up to `end`.
  template <int kCount>
  void AddColumns(Index first, Index end, double weight, Matrix* lower) const {
    std::array<double*, kCount> columns{};
    std::array<double, kCount> weighted{};
    for (int j = 0; j < kCount; ++j) {
      columns[j] = lower->col(SlotOf(first + j)).data();
      weighted[j] = weight * ValueOf(first + j);
      for (int earlier = 0; earlier <= j; ++earlier)
        columns[earlier][SlotOf(first + j)] += weighted[earlier] * ValueOf(first + j);
    }
    for (Index k = first + kCount; k < end; ++k) {
      const Index slot = SlotOf(k);
      const double value = ValueOf(k);
      for (int j = 0; j < kCount; ++j) columns[j][slot] += weighted[j] * value;
    }
  }

  const SparseRows& x_;
  // The slot of the first feature.
  Index first_slot_;
  Vector factors_;
  Index slots_;
  RunsOfRows runs_;
  // Each block's rows by their length, so that the processor can foresee where each loop ends.
  std::vector<Index> order_;
};

}  // namespace

std::unique_ptr<Features> MakeSampleFeatures(const Samples* samples, bool intercept,
                                             const Vector& scales) {
  if (std::ranges::all_of(samples->inputs.values, [](double value) { return value == 1; }))
    return std::make_unique<SampleFeatures<true>>(samples, intercept, scales);
  return std::make_unique<SampleFeatures<false>>(samples, intercept, scales);
}

}  // namespace flexaladin::client
