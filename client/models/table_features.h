// A design matrix that keeps a table's columns as they are: numbers unscaled, and a factor as one
// code for each row. Its products with a factor are formed by counting.
#pragma once

#include <cstdint>
#include <deque>
#include <memory>
#include <vector>

#include "client/models/features.h"

namespace flexaladin::client {

struct FeatureColumns {
  // A feature for each column of `values`, as it stands. It borrows them.
  static FeatureColumns Of(const Eigen::Ref<const Matrix>& values);
  // A copy that borrows nothing, with these rows.
  FeatureColumns InOrder(const std::vector<Index>& rows) const;

  // Feature j is (its value - centers[j]) / scales[j].
  Vector centers;
  Vector scales;

  // A feature with a value for each row.
  struct Full {
    Index feature = 0;
    const double* values = nullptr;
  };
  std::vector<Full> full;

  // Features of which at most one has a value in any row. That of the others is 0. A centre costs
  // their products no digits if they are indicators, and it is at most a half.
  struct Coded {
    std::vector<Index> features;
    // For each row, a place among the features, or -1 for none.
    std::vector<int32_t> codes;
    // Each row's value; empty if all are 1.
    Vector values;
  };
  std::vector<Coded> coded;

  // Any `values` of a full feature that stand nowhere else.
  std::deque<Vector> own_values;
};

// Features that can also be read a few rows at a time, on the calling thread.
class TableFeatures : public Features {
 public:
  virtual void GetRow(Index row, Vector* values) const = 0;
  // TransposeTimes for as many rows, from `first` on, as there are weights.
  virtual Vector SumOfRows(Index first, const Vector& weights) const = 0;
};

// Each feature must be in one list, once. The result borrows whatever the full features point to.
std::unique_ptr<TableFeatures> MakeTableFeatures(FeatureColumns columns, Index rows);

}  // namespace flexaladin::client
