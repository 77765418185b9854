#include "client/agent/workload.h"

#include <bit>
#include <utility>

#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "common/util/hash.h"
#include "common/util/status.h"

namespace flexaladin {
namespace {

class CustomWorkload final : public Workload {
 public:
  explicit CustomWorkload(const Objective* objective) : objective_(objective) {}

  absl::StatusOr<v1::Profile> Describe(const v1::Task& task) override {
    if (!task.has_custom()) {
      return Failed("this agent brings its own objective, which needs --model custom");
    }
    const Index dimension = objective_->Dimension();
    if (dimension < 1 || dimension > kMaxDimension) {
      return Failed("the objective has dimension ", dimension, ", and the limits are 1 and ",
                    kMaxDimension);
    }
    const Vector point = objective_->InitialPoint();
    if (point.size() != dimension) {
      return Failed("the initial point has length ", point.size(), " instead of ", dimension);
    }
    v1::Profile profile;
    EncodeVector(point, profile.mutable_custom()->mutable_initial_point());
    // Other data give another value or gradient, so these stand in for the data.
    Vector gradient = Vector::Zero(dimension);
    StableHash hash;
    hash.Add(std::bit_cast<uint64_t>(objective_->Evaluate(point, &gradient)));
    for (const double slope : gradient) hash.Add(std::bit_cast<uint64_t>(slope));
    profile.set_fingerprint(absl::StrCat(absl::Hex(hash.value())));
    return profile;
  }

  absl::StatusOr<const Objective*> Prepare(const v1::Setup& /*setup*/) override {
    return objective_;
  }

 private:
  const Objective* objective_;
};

class FailedWorkload final : public Workload {
 public:
  explicit FailedWorkload(absl::Status failure) : failure_(std::move(failure)) {}

  absl::StatusOr<v1::Profile> Describe(const v1::Task& /*task*/) override { return failure_; }
  absl::StatusOr<const Objective*> Prepare(const v1::Setup& /*setup*/) override { return failure_; }

 private:
  absl::Status failure_;
};

}  // namespace

std::unique_ptr<Workload> MakeCustomWorkload(const Objective* objective) {
  return std::make_unique<CustomWorkload>(objective);
}

std::unique_ptr<Workload> MakeFailedWorkload(absl::Status failure) {
  return std::make_unique<FailedWorkload>(std::move(failure));
}

}  // namespace flexaladin
