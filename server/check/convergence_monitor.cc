#include "server/check/convergence_monitor.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "common/net/wire.h"

namespace flexaladin::server {
namespace {

constexpr int kFirstSweeps = 3;
constexpr double kRoundedSpread = 1e-15;

double PredictedValue(const AladinRound& round) {
  double value = 0;
  for (size_t i = 0; i < round.reports.size(); ++i)
    value += round.reports[i]->ValueAt(round.targets[round.coupled ? i : 0]);
  return value;
}

}  // namespace

ConvergenceMonitor::ConvergenceMonitor(Options options, Vector start)
    : options_(options), start_(std::move(start)), first_slopes_(Vector::Zero(start_.size())) {}

ConvergenceMonitor::Advice ConvergenceMonitor::Observe(const AladinRound& round) {
  if (sweeps_ < kFirstSweeps) RecordFirstSizes(round);
  bool repeats = false;
  if (round.oldest > swept_) {
    swept_ = round.latest;
    ++sweeps_;
    // Where costs tie, each step may pick another of the best points.
    constexpr double kRoundedValue = 1e-13;
    const double value = PredictedValue(round);
    repeats =
        std::abs(value - std::exchange(swept_value_, value)) < kRoundedValue * std::abs(value);
  }
  if (round.residual < mark_ / 2) {
    mark_ = round.residual;
    marked_ = sweeps_;
  }
  spread_ = Spread(round);
  const bool agreed = spread_ <= options_.spread || (options_.exact && repeats);
  if (agreed && !round.damped && sweeps_ >= resting_until_) return Advice::kReady;
  const bool stuck = sweeps_ - marked_ >= options_.patience;
  return stuck || (options_.exact && round.damped) ? Advice::kNotSettling : Advice::kContinue;
}

void ConvergenceMonitor::Tighten() {
  resting_until_ = sweeps_ + 2;
  marked_ = sweeps_;
  if (spread_ <= options_.spread) options_.spread = std::max(spread_ / 4, kRoundedSpread);
}

bool ConvergenceMonitor::AgreesToRounding() const { return spread_ <= kRoundedSpread; }

// The sites' distance from the estimate, relative to its size. Each parameter is weighed by the
// root of its curvature, which takes its unit out.
double ConvergenceMonitor::Spread(const AladinRound& round) const {
  Vector curvatures = Vector::Zero(start_.size());
  Vector distances = curvatures;
  Vector sizes = start_.cwiseAbs();
  double lag = 0;
  Index first = 0;
  for (size_t i = 0; i < round.reports.size(); ++i) {
    const Report& report = *round.reports[i];
    const Vector& target = round.targets[round.coupled ? i : 0];
    const Index n = target.size();
    curvatures.segment(first, n) += report.curvature.ToDiagonal();
    distances.segment(first, n) =
        distances.segment(first, n).cwiseMax((report.point - target).cwiseAbs());
    sizes.segment(first, n) =
        sizes.segment(first, n).cwiseMax(target.cwiseAbs()).cwiseMax(report.point.cwiseAbs());
    lag = std::max(lag, report.lag);
    if (round.coupled) first += n;
  }
  if (sizes.isZero(0)) return lag;
  const Vector weights = ProximalFloor(curvatures).cwiseSqrt();
  // The lag is relative only for parameters above 1.
  return std::max(
      weights.cwiseProduct(distances).maxCoeff() / weights.cwiseProduct(sizes).maxCoeff(),
      lag / std::min(1.0, sizes.maxCoeff()));
}

void ConvergenceMonitor::RecordFirstSizes(const AladinRound& round) {
  Vector slopes = Vector::Zero(start_.size());
  double size = 0;
  Index first = 0;
  for (const Report* report : round.reports) {
    slopes.segment(first, report->gradient.size()) += report->gradient.cwiseAbs();
    size += std::abs(report->value);
    if (round.coupled) first += report->gradient.size();
  }
  first_slopes_ = first_slopes_.cwiseMax(slopes);
  if (first_size_ == 0) first_size_ = size;
}

void ConvergenceMonitor::Restore(const v1::Check& saved) {
  const absl::StatusOr<Vector> slopes = DecodeVector(saved.first_slopes(), start_.size(), "");
  if (!slopes.ok() || !std::isfinite(saved.first_size())) return;
  first_slopes_ = slopes->cwiseAbs();
  first_size_ = std::abs(saved.first_size());
  if (first_size_ > 0) marked_ = sweeps_ = kFirstSweeps;
}

void ConvergenceMonitor::Save(v1::Check* saved) const {
  EncodeVector(first_slopes_, saved->mutable_first_slopes());
  saved->set_first_size(first_size_);
}

}  // namespace flexaladin::server
