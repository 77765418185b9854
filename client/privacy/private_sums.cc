#include "client/privacy/private_sums.h"

#include <algorithm>
#include <array>
#include <vector>

#include "client/privacy/clipped_sum.h"
#include "common/job/time_steps.h"
#include "common/statistic/sums.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::client {
namespace {

Vector SumTable(const PrivateRows& rows, const DeclaredDesign& declared) {
  const TableLayout layout(declared.design);
  ClippedSum sum(layout.groups * layout.block);
  std::vector<Index> places;
  std::vector<double> values;
  for (Index i = 0; i < rows.size(); ++i) {
    places.clear();
    values.clear();
    const auto add = [&](Index place, double value) {
      places.push_back(static_cast<Index>(rows.outcome[i]) * layout.block + place);
      values.push_back(value / layout.row_length);
    };
    add(0, 1);
    for (int k = 0; k < declared.design.variables_size(); ++k) {
      const Index start = layout.starts[k];
      const double value = rows.variables(k, i);
      if (const int levels = declared.design.variables(k).levels_size(); levels > 0) {
        add(start + (std::isnan(value) ? levels : static_cast<Index>(value)), 1);
      } else if (std::isnan(value)) {
        add(start + TableLayout::kMissing, 1);
      } else {
        const double scaled = std::clamp(declared.ranges[k].Scaled(value), -1.0, 1.0);
        add(start + TableLayout::kSum, scaled);
        add(start + TableLayout::kSquares, 2 * scaled * scaled - 1);
        add(start + TableLayout::kFirstBin + TableLayout::BinOf(scaled), 1);
      }
    }
    sum.Add(places, Eigen::Map<const Vector>(values.data(), std::ssize(values)));
  }
  return sum.total();
}

Vector SumCurves(const PrivateRows& rows, const v1::TableTask& task,
                 const DeclaredDesign& declared) {
  ClippedSum sum(PlaceInCurves(declared, declared.curves, 0, false));
  const Vector one = Single(1);
  for (Index i = 0; i < rows.size(); ++i) {
    Index curve = 0;
    for (int k = 0; k < declared.design.variables_size(); ++k)
      curve = curve * declared.design.variables(k).levels_size() +
              static_cast<Index>(rows.variables(k, i));
    const double step = StepOf(rows.time[i], task);
    const bool within = step < declared.steps;
    sum.Add(std::array{PlaceInCurves(declared, curve,
                                     within ? static_cast<Index>(step) : declared.steps - 1,
                                     within && rows.outcome[i] == 1)},
            one);
  }
  return sum.total();
}

void FeaturesOfRow(const PrivateRows& rows, Index row, const v1::Design& design,
                   Eigen::Ref<Vector> features) {
  for (int j = 0; j < design.features_size(); ++j) {
    const v1::Design::Feature& feature = design.features(j);
    double product = 1;
    for (const v1::Design::Part& part : feature.parts()) {
      const double value = rows.variables(part.variable(), row);
      product *= design.variables(static_cast<int>(part.variable())).levels().empty()
                     ? value
                     : static_cast<double>(value == part.level());
    }
    features[j] = (product - feature.center()) / feature.scale();
  }
}

Vector SumMoments(const PrivateRows& rows, const DeclaredDesign& declared) {
  const Index count = MomentCount(declared);
  const Index n = declared.design.features_size();

  const Range offset = declared.OffsetRange();
  ClippedSum sum(PackedLength(count) + 1);
  Vector entries = Vector::Ones(count);
  Vector row = Vector::Constant(PackedLength(count) + 1, kCountLength);
  for (Index i = 0; i < rows.size(); ++i) {
    FeaturesOfRow(rows, i, declared.design, entries.segment(count - 2 - n, n));
    entries[count - 2] = declared.outcome.Scaled(rows.outcome[i]);
    entries[count - 1] = declared.offsets.empty() ? 0 : offset.Scaled(rows.offset[i]);
    const double factor = kMomentsLength / std::max(MomentsLimit(declared), entries.squaredNorm());
    PackSquare(std::sqrt(factor) * entries, row.head(PackedLength(count)));
    sum.Add(row);
  }
  return sum.total();
}

Vector SumRound(const PrivateRows& rows, const v1::TableTask& task, const DeclaredDesign& declared,
                const NewtonRound& round, const NewtonPoint& point) {
  const Index n = point.parameters.size();
  const Index packed = PackedLength(n);
  const RowModel::Loss loss = FamilyOf(task).rows->loss;
  const double low = declared.InModelUnits(declared.outcome.low);
  const double high = declared.InModelUnits(declared.outcome.high);
  const auto root_of = [&](double share) { return std::sqrt(share / round.share()); };
  ClippedSum sum(round.Length(n));
  Vector features(n);
  Vector whitened(n);
  Vector square(packed);
  Vector row(round.Length(n));
  for (Index i = 0; i < rows.size(); ++i) {
    FeaturesOfRow(rows, i, declared.design, features);
    whitened = point.whitening.lazyProduct(features);
    const double predictor =
        features.dot(point.parameters) + rows.offset[i] / declared.design.outcome_scale();
    // With the usual link, the slope of the loss is the mean less the outcome.
    const RowLoss at_zero = loss(predictor, 0);
    const double mean = at_zero.slope;
    const double length = whitened.norm();
    const double weight =
        std::min({1.0, point.gradient_limit / (length * std::max(high - mean, mean - low)),
                  point.hessian_limit / (at_zero.curvature * length * length)});
    const double residual =
        weight * (declared.InModelUnits(rows.outcome[i]) - mean) / point.gradient_limit;
    const double curvature = weight * at_zero.curvature / point.hessian_limit;
    PackSquare(whitened, square);
    row.head(n) = root_of(round.gradient) * residual * whitened;
    row.segment(n, packed) = root_of(round.hessian) * curvature * square;
    if (round.variance > 0) {
      row.segment(n + packed, packed) = root_of(round.variance) * weight * curvature * square;
      row[n + 2 * packed] = root_of(round.residuals) * std::pow(residual * length, 2);
    }
    sum.Add(row);
  }
  return sum.total();
}

}  // namespace

absl::StatusOr<Vector> SumForRelease(const PrivateRows& rows, const v1::TableTask& task,
                                     const DeclaredDesign& declared, const std::string& part,
                                     const Vector& point) {
  if (!ShareOfRelease(task, part))
    return Invalid("a private analysis has no release ", Quoted(part));
  if (part == kHistogramPart)
    return declared.steps > 0 ? SumCurves(rows, task, declared) : SumTable(rows, declared);
  if (part == kMomentsPart) return SumMoments(rows, declared);
  const std::optional<NewtonPoint> decoded = NewtonPoint::Decode(point, declared);
  if (!decoded) return Invalid("the sum's point does not suit the model");
  const auto is_asked = [&](const NewtonRound& round) { return part == round.part; };
  return SumRound(rows, task, declared, *std::ranges::find_if(kNewtonRounds, is_asked), *decoded);
}

}  // namespace flexaladin::client
