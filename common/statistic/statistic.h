// A statistic that is made of sums over the sites: both what a site computes, and what the
// coordinator makes of the totals.
//
// To add one, write a header like null_deviance.h, list it in statistic.cc, and give it its fields
// in result.proto.
#pragma once

#include <map>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "flexaladin/curvature.h"
#include "flexaladin/v1/result.pb.h"
#include "flexaladin/v1/sum.pb.h"

namespace flexaladin {

using Arrays = std::map<std::string, Vector>;
using ArrayLengths = std::map<std::string, Index>;
using WireArrays = google::protobuf::RepeatedPtrField<v1::NamedArray>;

// What a statistic may ask of one site's objective.
class SiteModel {
 public:
  virtual ~SiteModel() = default;

  virtual double Loss(const Vector& point, Vector* gradient) const = 0;
  virtual std::optional<Vector> HessianDiagonal(const Vector& point) const = 0;
};

// What the coordinator knows once the sites agree. It borrows the task and the design.
struct FittedModel {
  const v1::TableTask* task;
  const v1::Design* design;
  Vector estimate;
  // The best fit of the intercepts alone, if every row had the mean offset.
  Vector null_point;
  // Of all sites, as in TableProfile.
  double saturated_loss = 0;
};

// The sites' arrays at a point, added up.
struct Total {
  Vector point;
  Arrays arrays;
};

// It has no state: what comes next follows from the totals so far, which a checkpoint holds.
class Statistic {
 public:
  virtual ~Statistic() = default;

  // As in SumRequest.
  virtual const char* name() const = 0;
  virtual ArrayLengths Lengths(Index dimension) const = 0;

  // At a site.
  virtual Arrays Compute(const SiteModel& model, const Vector& point) const = 0;

  // At the coordinator: the point of the next sum. Nothing if `so_far` is enough, or if the model
  // has no such statistic.
  virtual std::optional<Vector> NextPoint(const FittedModel& model,
                                          std::span<const Total> so_far) const = 0;
  // Called once NextPoint gives nothing, if there is any total.
  virtual void Describe(const FittedModel& model, std::span<const Total> totals,
                        v1::Result* result) const = 0;
};

// In the order in which they are summed.
std::span<const Statistic* const> AllStatistics();
// Null if this release does not know it.
const Statistic* FindStatistic(absl::string_view name);

void EncodeArrays(const Arrays& arrays, WireArrays* wire);
// Fails unless the names and lengths are exactly these.
absl::StatusOr<Arrays> DecodeArrays(const WireArrays& wire, const ArrayLengths& lengths);

}  // namespace flexaladin
