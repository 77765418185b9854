#pragma once

#include <algorithm>
#include <cmath>

#include "common/family/family.h"

namespace flexaladin::client {

// A family's RowModel under one of its links.
class RowLosses {
 public:
  // With `shaped`, the family's shape is a parameter; otherwise it is 0.
  RowLosses(const Family& family, const LinkUse& use, bool shaped = false);
  explicit RowLosses(const Family& family) : RowLosses(family, family.links[0]) {}

  const Family& family() const { return *family_; }
  const LinkUse& use() const { return *use_; }
  bool shaped() const { return shaped_; }
  bool has_usual_link() const { return use_ == family_->links.data(); }

  // A row's loss, with its derivatives in the predictor, as a, and in the shape, as b.
  Jet At(double predictor, double shape, WeightedOutcome row) const {
    Jet loss;
    if (has_usual_link() && !shaped_) {
      const RowLoss plain = family_->rows->loss(predictor, row.outcome);
      loss = row.weight * Jet{.value = plain.value, .a = plain.slope, .aa = plain.curvature};
    } else {
      loss = AnyLoss(predictor, shape, row);
    }
    return std::max(std::abs(loss.a), loss.aa) < negligible_ * row.weight ? Jet() : loss;
  }

  // The mean of the second derivative in the predictor over all outcomes, at a row with this loss.
  double ExpectedCurvature(const Jet& loss, double predictor, double shape, double weight) const;

  // Whether the predictor's mean is out of the outcome's range.
  bool IsImpossible(double predictor) const { return predictor < least_ || predictor > greatest_; }

 private:
  Jet AnyLoss(double predictor, double shape, WeightedOutcome row) const;

  const Family* family_;
  const LinkUse* use_;
  bool shaped_;
  double negligible_;
  // The predictors of the ends of that range.
  double least_ = -INFINITY;
  double greatest_ = INFINITY;
};

}  // namespace flexaladin::client
