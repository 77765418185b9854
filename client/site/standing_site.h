#pragma once

#include <list>
#include <optional>

#include "client/site/analysis_worker.h"
#include "client/site/approval_queue.h"
#include "client/site/audit_log.h"

namespace flexaladin::client {

// A site of a hub, with no network: messages in, replies out. It serves only what was approved,
// several analyses at once. Whatever can take long runs on its executor.
//
// A driver reports what happens with the first five functions. It calls Advance after each of them,
// and whenever the executor has finished some work. Not thread-safe.
class StandingSite {
 public:
  explicit StandingSite(SiteOptions options);
  StandingSite(const StandingSite&) = delete;
  StandingSite& operator=(const StandingSite&) = delete;

  // Starts a stream, and gives its Hello. All else for that stream goes to `send`.
  ClearedMessage Connect(uint64_t instance, Sender send);
  void Disconnect();
  // Goodbye is the driver's to handle.
  void OnMessage(v1::CoordinatorMessage message);
  // Looks for the staff's rulings, and after the programs. The driver calls it a few times a second
  // while has_work, also when it has no stream.
  void Refresh();
  // Some workload's program has an event.
  void OnProgramEvent();

  void Advance(absl::Time now);
  bool has_work() const { return !approvals_.empty() || !workers_.empty(); }

 private:
  // The analysis that holds a slot of the present stream, or null.
  AnalysisWorker* WorkerIn(uint32_t slot);
  void OnWelcome(v1::CoordinatorMessage message);
  // Whether a worker that has yet to begin may do so, after those that have ended before it.
  bool MayBegin(const AnalysisWorker& worker) const;
  // Gives a workload the program that it had on an earlier stream, and stops those for which there
  // is no more room.
  void HandOverPrograms(AnalysisWorker* worker);
  void HaltUnapproved();
  void SendDecisions();

  SiteOptions options_;
  AuditLog audit_{options_.store};
  MemoryBudget memory_{options_.rules.max_memory};
  ApprovalQueue approvals_{&options_};
  // Oldest first. One that has ended stays until its last step, and its program, have.
  std::list<AnalysisWorker> workers_;
  // Empty while there is no stream.
  Sender send_;
  // The decisions last sent on this stream; absent before its first agenda.
  std::optional<v1::Decisions> told_;
};

}  // namespace flexaladin::client
