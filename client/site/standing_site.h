#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "client/gate/gate.h"
#include "client/site/approval_queue.h"
#include "client/site/workload_programs.h"

namespace flexaladin::client {

// A site of a hub, with no network: messages in, replies out. It serves only what was approved, and
// each reply that is made from its data is in the audit log before the driver sees it.
class StandingSite {
 public:
  using Replies = std::vector<ClearedMessage>;

  explicit StandingSite(SiteOptions options);
  StandingSite(const StandingSite&) = delete;
  StandingSite& operator=(const StandingSite&) = delete;

  // Starts a stream, and gives its Hello.
  ClearedMessage Connect(uint64_t instance);
  // Notes that the stream has ended. Until the next Connect, no function gives a reply.
  void Disconnect();
  // Goodbye is the driver's to handle.
  Replies Respond(const v1::CoordinatorMessage& message);
  // Looks for the staff's rulings. The driver calls it a few times a second while has_work, also
  // when it has no stream.
  Replies Refresh();
  // Gives what the workloads' programs have to say. The driver calls it after each of the two
  // functions above, and whenever a program has an event.
  Replies AdvancePrograms(absl::Time now);
  bool has_work() const { return !approvals_.empty() || !programs_.empty(); }

 private:
  // The analysis under way.
  struct CurrentAnalysis {
    v1::Assignment assignment;
    // The digest of the request as it was approved.
    std::string digest;
    // What every entry about it has in common.
    v1::AuditEntry entry;
    // What the entry of its profile adds.
    v1::AuditEntry source;
    // Both are gone once the analysis has failed. With a program, there is only the gate.
    std::unique_ptr<Workload> workload;
    std::optional<Gate> gate;
  };

  // Begins the analysis that a Welcome asks for. Gives the Failure if it cannot.
  std::optional<ClearedMessage> BeginAnalysis(const v1::CoordinatorMessage& welcome);
  absl::Status LoadApprovedAnalysis(const v1::Welcome& welcome);
  absl::Status LoadTable(const v1::Request& request, const JobOptions& job, const v1::Task& task);
  // Collects the gate's reply, and closes the gate after a failure.
  void Collect(std::optional<ClearedMessage> reply, Replies* replies);
  void StopProgramIfUnapproved();
  Gate::Options GateOptions();
  absl::Status AuditReply(const v1::AgentMessage& reply, const v1::CoordinatorMessage& asked,
                          const v1::Profile& own);
  void LogFailure(const absl::Status& error) const;
  void EndAnalysis(const std::string& status);
  Replies NewDecisions();

  SiteOptions options_;
  ApprovalQueue approvals_{&options_};
  WorkloadPrograms programs_{&options_, &approvals_};
  std::optional<CurrentAnalysis> current_;
  // What tells the last job that it served from any other, also of a hub that has no uids.
  std::string last_job_;
  // The decisions last sent on this stream; absent before its first agenda.
  std::optional<v1::Decisions> told_;
};

}  // namespace flexaladin::client
