#pragma once

#include <string>
#include <utility>
#include <vector>

#include "flexaladin/curvature.h"
#include "flexaladin/v1/table.pb.h"

namespace flexaladin::server {

// Converts between the parameters of a design's centred and scaled features, and the coefficients
// that the user sees. Both have a block for each class. It borrows the design.
//
// In an ordinal model the first cut point takes the intercept's place, with the other sign.
class CoefficientScaling {
 public:
  CoefficientScaling(const v1::TableTask& task, const v1::Design* design);

  std::string Name(Index j) const;
  std::vector<std::string> QuotedNames(const std::vector<Index>& coefficients) const;
  bool IsCutPoint(Index j) const { return ordinal_ && (j == 0 || j >= design_->features_size()); }
  // The order in which R lists `count` coefficients.
  std::vector<Index> ShownOrder(Index count) const;

  Vector Coefficients(const Vector& parameters) const;
  // How the coefficients move with the parameters; it differs from the above by a constant.
  Vector Change(const Vector& parameters) const;
  // The derivatives of coefficient j in all `count` parameters.
  Vector Weights(Index j, Index count) const;
  // The coefficients with an intercept, and with the later cut points measured from the first.
  Vector WithIntercept(Vector coefficients) const;
  // The parameters' change for a change in those, if no feature has centred parts.
  Vector Parameters(const Vector& change) const;

 private:
  Index width() const { return std::ssize(weights_); }
  bool has_intercept() const { return FeatureOf(0).parts().empty(); }
  const v1::Design::Feature& FeatureOf(Index j) const {
    return design_->features(static_cast<int>(j % width()));
  }

  const v1::Design* design_;
  bool by_class_;
  bool ordinal_;
  // For each coefficient of a block, the parameters that add up to it, with their weights.
  std::vector<std::vector<std::pair<Index, double>>> weights_;
};

}  // namespace flexaladin::server
