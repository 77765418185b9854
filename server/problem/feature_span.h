#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <utility>
#include <vector>

#include "flexaladin/v1/table.pb.h"

namespace flexaladin::server {

// A product of variables as they stand in the file: pairs of a variable's index and, for a factor,
// its level, in order of index. The empty product is the constant 1.
using Monomial = std::vector<std::pair<uint32_t, uint32_t>>;

// A weighted sum of a design's plain features, by their indices. A plain feature is R's column: the
// product of the parts, neither centred nor scaled.
using Combination = std::map<int, double>;

// Which products a design's features can make up, whatever the data. It borrows the design.
class FeatureSpan {
 public:
  // With `free_constant`, as in a Cox model, adding a constant changes nothing.
  FeatureSpan(const v1::Design* design, bool free_constant);

  std::optional<Combination> Express(const Monomial& product) const;
  // The product of a feature's parts, each less its centre.
  std::optional<Combination> Expand(const v1::Design::Feature& feature) const;

 private:
  uint32_t LevelsOf(uint32_t variable) const;
  std::optional<Combination> ThroughReferenceLevel(const Monomial& product, size_t part) const;
  std::optional<Combination> OverAllLevels(const Monomial& product, uint32_t variable) const;

  const v1::Design* design_;
  bool free_constant_;
  std::map<Monomial, int> features_;
};

}  // namespace flexaladin::server
