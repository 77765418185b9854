#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <string>
#include <vector>

#include "common/math/report.h"
#include "flexaladin/v1/evaluation.pb.h"
#include "server/algorithm/blocks.h"

namespace flexaladin::server {

// One site's answer to an evaluation, as evaluation.proto describes it.
struct SiteEvaluation {
  std::string site;
  Vector point;
  // Whether the objective is finite at the point. If not, the fields below are not set.
  bool finite = false;
  double value = 0;
  Vector gradient;
  std::optional<Curvature> hessian;
  std::optional<double> start_value;
  std::optional<v1::Audit> audit;
  // For a group: about how large its members' values and gradients are, which may cancel.
  struct Sizes {
    double value = 0;
    Vector gradient;
  };
  std::optional<Sizes> sizes;

  double ValueSize() const { return std::max(std::abs(value), sizes ? sizes->value : 0); }
  Vector Slopes() const {
    return sizes ? Vector(gradient.cwiseAbs().cwiseMax(sizes->gradient)) : gradient.cwiseAbs();
  }
};

// The sum of the objectives, to second order around a point. With a coupling, that point is the
// sites' parameters one after another.
struct PooledModel {
  Vector point;
  double value = 0;
  Vector gradient;
  // The summed Hessian, which may be indefinite. It is empty unless every site gave one.
  Blocks hessian;
  // The sum at the start, if every site gave its part.
  std::optional<double> start_value;

  // The sums of the sizes of the sites' values and gradients, which rounding is a share of.
  double size = 0;
  Vector slopes;
  // What the sites' checks by finite differences found, as in v1::Audit, but for the sum.
  double noise = 0;
  bool noisy = false;
  bool contradicted = false;
  double hessian_error = 0;
};

// Adds the sites' answers up. Gives nothing unless every objective is finite.
std::optional<PooledModel> Pool(const std::vector<SiteEvaluation>& sites, const Vector& point,
                                bool coupled);

}  // namespace flexaladin::server
