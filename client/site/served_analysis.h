#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "client/gate/gate.h"
#include "client/program/program_relay.h"
#include "client/site/memory_budget.h"
#include "client/site/site_options.h"
#include "flexaladin/v1/state.pb.h"

namespace flexaladin::client {

// Sends a message on one stream. It is thread-safe, and may block for as long as the sending takes.
using Sender = std::function<void(const ClearedMessage&)>;

// One analysis at a standing site: the hub's messages in, replies out through its gate. Each reply
// is in the audit log before it is sent. Its functions can take long, so an AnalysisWorker calls
// them on another thread.
class ServedAnalysis {
 public:
  // What the site knew of the analysis when its Welcome came.
  struct Terms {
    v1::Assignment assignment;
    // The job's request; null unless it is approved.
    std::shared_ptr<const v1::Request> request;
    // As in DataSets::Get.
    uint64_t rows_since = 0;
    // If this is an error, it is the site's reply.
    absl::Status room;
    Sender send;
  };

  // Borrows the options and the budget.
  ServedAnalysis(const SiteOptions* options, MemoryBudget* memory, Terms terms);

  // These three are thread-safe.
  const Terms& terms() const { return terms_; }
  // Keeps any further reply from leaving, also one that is being computed.
  void Silence() { silenced_ = true; }
  void ReleaseMemory() { memory_.Release(); }

  void Respond(const v1::CoordinatorMessage& message);
  // Sends what the workload's program has to say, and restarts it if need be.
  void AdvanceProgram(absl::Time now);
  // Logs the end. Without a `release`, a program lives on, for the analysis's return on a new
  // stream.
  void End(const std::optional<v1::CoordinatorMessage>& release);
  // Fails the analysis, after an allocation has failed in one of the functions above.
  void OnOutOfMemory();

  bool has_program() const { return program_ != nullptr; }
  void StopProgram();
  void TakeProgramFrom(ServedAnalysis* earlier) { program_ = std::move(earlier->program_); }

 private:
  // Makes the gate for a Welcome, or says why it cannot.
  absl::Status Load(const v1::Welcome& welcome);
  absl::Status LoadTable(const JobOptions& job, const v1::Task& task);
  void Refuse(const v1::CoordinatorMessage& welcome, const absl::Status& error);
  // Sends the gate's reply, and closes the gate after a failure.
  void Send(const std::optional<ClearedMessage>& reply);
  // Keeps a region's own part of a result, which is nowhere else.
  void SaveSolution(const v1::Result& result) const;
  Gate::Options GateOptions();
  absl::Status AuditReply(const Gate::Outgoing& outgoing);
  std::string Name() const;
  void Note(Severity severity, const std::string& text) const;

  const SiteOptions& options_;
  const Terms terms_;
  std::atomic<bool> silenced_ = false;
  bool ended_ = false;
  // What every entry about the analysis has in common.
  v1::AuditEntry entry_;
  // What the entry of its profile adds.
  v1::AuditEntry source_;
  MemoryBudget::Reservation memory_;
  // The site's rules, for this analysis.
  SiteRules rules_;
  // The gate borrows the workload or the program. It is gone once the analysis has failed.
  std::unique_ptr<Workload> workload_;
  std::unique_ptr<ProgramRelay> program_;
  std::optional<Gate> gate_;
};

// The analysis that an assignment names; null unless the request has it, and the site takes part.
const v1::Analysis* AssignedAnalysis(const v1::Request* request, const v1::Assignment& assignment);

}  // namespace flexaladin::client
