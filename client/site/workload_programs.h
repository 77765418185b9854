#pragma once

#include <deque>
#include <memory>
#include <string>

#include "client/program/program_relay.h"
#include "client/site/approval_queue.h"

namespace flexaladin::client {

// The programs that a site has running: one for the analysis under way, which outlives a lost link
// to the hub but not its approval, and those that have their result and are yet to exit.
class WorkloadPrograms {
 public:
  // Borrows both.
  WorkloadPrograms(const SiteOptions* options, const ApprovalQueue* approvals)
      : options_(options), approvals_(approvals) {}

  // The relay for an approved assignment's Welcome. It lasts until it is stopped or finished.
  // `name` is the analysis's, for the log.
  ProgramRelay* RelayFor(const v1::Assignment& assignment, const JobOptions& job,
                         const std::string& name);
  ProgramRelay* current() const { return current_.get(); }
  // Whether the current program's job has ended, or has lost the approval that it began under.
  bool HasLostApproval() const;
  void StopCurrent() { current_ = nullptr; }

  // Ends the current program's analysis.
  void Finish(const v1::CoordinatorMessage& release);
  // Looks after the programs that have their result.
  void AdvanceFinishing(absl::Time now);
  bool empty() const { return current_ == nullptr && finishing_.empty(); }

 private:
  const SiteOptions* options_;
  const ApprovalQueue* approvals_;
  std::unique_ptr<ProgramRelay> current_;
  v1::Assignment assignment_;
  std::string digest_;
  std::deque<std::unique_ptr<ProgramRelay>> finishing_;
};

}  // namespace flexaladin::client
