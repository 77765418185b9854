#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "client/gate/gate.h"
#include "client/site/approval_queue.h"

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
  // Goodbye is the driver's to handle.
  Replies Respond(const v1::CoordinatorMessage& message);
  // Looks for the staff's rulings. The driver calls it a few times a second while has_open_jobs.
  Replies Refresh();
  bool has_open_jobs() const { return !approvals_.empty(); }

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
    // The workload and its gate are gone once the analysis has failed.
    std::unique_ptr<Workload> workload;
    std::optional<Gate> gate;
  };

  // Begins the analysis that a Welcome asks for. Gives the Failure if it cannot.
  std::optional<ClearedMessage> BeginAnalysis(const v1::CoordinatorMessage& welcome);
  absl::Status LoadApprovedAnalysis(const v1::Welcome& welcome);
  Gate::Options GateOptions();
  absl::Status AuditReply(const v1::AgentMessage& reply, const v1::CoordinatorMessage& asked,
                          const v1::Profile& own);
  void LogFailure(const absl::Status& error) const;
  void EndAnalysis(const std::string& status);
  Replies NewDecisions();

  SiteOptions options_;
  ApprovalQueue approvals_{&options_};
  std::optional<CurrentAnalysis> current_;
  // What tells the last job that it served from any other, also of a hub that has no uids.
  std::string last_job_;
  // The decisions last sent on this stream; absent before its first agenda.
  std::optional<v1::Decisions> told_;
};

}  // namespace flexaladin::client
