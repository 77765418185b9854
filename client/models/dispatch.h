#pragma once

#include <string>

#include "absl/status/statusor.h"
#include "client/table/table.h"
#include "flexaladin/objective.h"
#include "flexaladin/v1/result.pb.h"

namespace flexaladin::client {

// A site's generators. Each has an output p between pmin and pmax, at the cost c2 p^2 + c1 p + c0.
class Dispatch final : public Objective {
 public:
  static absl::StatusOr<Dispatch> FromTable(const Table& table);

  Index Dimension() const override { return c2_.size(); }
  double Evaluate(const Vector& x, Vector* gradient) const override;
  Vector InitialPoint() const override { return (limits_.lower + limits_.upper) / 2; }
  std::optional<Curvature> Hessian(const Vector& x) const override;
  std::optional<Bounds> GetBounds() const override { return limits_; }
  std::optional<Coupling> GetCoupling() const override;

  // The table's rows as CSV, each with its output and cost from the site's result.
  absl::StatusOr<std::string> Schedule(const Table& table, const v1::Result& result) const;

 private:
  Bounds limits_;
  Vector c2_;
  Vector c1_;
  Vector c0_;
};

}  // namespace flexaladin::client
