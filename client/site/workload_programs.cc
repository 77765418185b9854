#include "client/site/workload_programs.h"

#include <utility>

namespace flexaladin::client {

ProgramRelay* WorkloadPrograms::RelayFor(const v1::Assignment& assignment, const JobOptions& job,
                                         const std::string& name) {
  if (current_ == nullptr || HasLostApproval() || assignment.job() != assignment_.job() ||
      assignment.analysis() != assignment_.analysis()) {
    StopCurrent();
    current_ = std::make_unique<ProgramRelay>(options_->programs, job, options_->quiet ? "" : name);
    assignment_ = assignment;
    digest_ = approvals_->FindApproved(assignment)->digest();
  }
  current_->Reset();
  return current_.get();
}

bool WorkloadPrograms::HasLostApproval() const {
  if (current_ == nullptr) return false;
  const v1::Request* const request = approvals_->FindApproved(assignment_);
  return request == nullptr || request->digest() != digest_;
}

void WorkloadPrograms::Finish(const v1::CoordinatorMessage& release) {
  // A sweep of programs that never exit must not fill the machine.
  constexpr size_t kMostFinishing = 8;
  if (current_ == nullptr) return;
  current_->Finish(release);
  finishing_.push_back(std::move(current_));
  if (finishing_.size() > kMostFinishing) finishing_.pop_front();
}

void WorkloadPrograms::AdvanceFinishing(absl::Time now) {
  std::erase_if(finishing_, [&](const std::unique_ptr<ProgramRelay>& relay) {
    relay->Advance(now).IgnoreError();
    return relay->stopped();
  });
}

}  // namespace flexaladin::client
