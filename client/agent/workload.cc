#include "client/agent/workload.h"

#include <utility>

#include "client/training/training_profile.h"
#include "common/job/result_json.h"
#include "common/util/status.h"

namespace flexaladin::client {
namespace {

class CustomWorkload final : public Workload {
 public:
  explicit CustomWorkload(const Objective* objective) : objective_(objective) {}

  absl::StatusOr<v1::Profile> Describe(const v1::Task& task) override {
    if (!task.has_custom()) {
      return Failed("this agent brings its own objective, which needs --model custom");
    }
    return ProfileWithTraining(*objective_, task);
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

absl::StatusOr<std::string> Workload::Render(const v1::Result& result) const {
  return ToJson(result);
}

std::unique_ptr<Workload> MakeCustomWorkload(const Objective* objective) {
  return std::make_unique<CustomWorkload>(objective);
}

std::unique_ptr<Workload> MakeFailedWorkload(absl::Status failure) {
  return std::make_unique<FailedWorkload>(std::move(failure));
}

}  // namespace flexaladin::client
