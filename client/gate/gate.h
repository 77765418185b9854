#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "client/gate/reply_filter.h"
#include "client/masking/group_responder.h"

namespace flexaladin::client {

// A message that may leave the site. Only the Gate can make one, and a Stream sends nothing else.
class ClearedMessage {
 public:
  const v1::AgentMessage& operator*() const { return message_; }
  const v1::AgentMessage* operator->() const { return &message_; }

 private:
  friend class Gate;
  explicit ClearedMessage(v1::AgentMessage message) : message_(std::move(message)) {}

  v1::AgentMessage message_;
};

// The one way out of a site, for one analysis. Every reply passes these stages, in this order:
//
//   1. rules: the Responder answers only what the profile offers, and a table's Workload computes
//      nothing that the site's SiteRules refuse. A ProgramRelay passes only profiles and answers;
//   2. noise: the ReplyFilter adds it to a private analysis's sums, and charges the site's ledger.
//      It also keys the hashes of the data;
//   3. masks: under secure aggregation the GroupResponder replaces the numbers;
//   4. errors: a failure loses the details that are the site's own;
//   5. declarations: nothing leaves that the staff are not shown before they approve;
//   6. the audit log, if the site keeps one. What cannot be logged does not leave.
class Gate {
 public:
  // A reply that is about to leave.
  struct Outgoing {
    const v1::AgentMessage& reply;
    // The same before any masks, if the rules keep numbers for the audit log.
    const v1::AgentMessage& unmasked;
    const v1::CoordinatorMessage& asked;
    // The profile of the data that it was made from.
    const v1::Profile& profile;
  };

  struct Options {
    // The site's group for secure aggregation, or null. It is borrowed.
    const Peers* peers = nullptr;
    // Whether a failure keeps what site_errors.h holds back, for a user who has all the data.
    bool share_details = false;
    // The failure's text if an allocation fails.
    const char* out_of_memory = "the site ran out of memory";
    // At a standing site: the Assignment's serial, and the version of the data.
    uint64_t serial = 0;
    std::optional<v1::DataVersion> data;
    // Logs a reply. Its error is sent instead.
    std::function<absl::Status(const Outgoing&)> audit;
    // The rules of the site; by default the workload's. They are borrowed.
    const SiteRules* rules = nullptr;
  };

  // Messages that hold nothing of the site's data. A site of a StandingHub gives its limits.
  static ClearedMessage Hello(const std::string& name, uint64_t instance, int max_analyses = 0,
                              int max_workloads = 0);
  static ClearedMessage ProbeReply();
  static ClearedMessage Decisions(v1::Decisions decisions);

  // Borrows the workload.
  Gate(Workload* workload, Options options);
  // Borrows an agent that may reply later, which Resume then fetches.
  Gate(AgentInterface* agent, Options options);

  // The reply, if the message needs one. After a Failure, only a Welcome or a Probe gets a reply.
  // Goodbye is the driver's to handle.
  std::optional<ClearedMessage> Respond(const v1::CoordinatorMessage& message);
  // The reply that the agent did not have before, if it has one now.
  std::optional<ClearedMessage> Resume();
  // The Failure for an error that came between messages, unless there has been one already.
  std::optional<ClearedMessage> Fail(const absl::Status& error);
  // The Failure for an analysis that the site cannot begin, in reply to its Welcome.
  static ClearedMessage Refuse(const v1::CoordinatorMessage& welcome, const absl::Status& error,
                               Options options);
  // The cause of the last Failure, with its details. It is OK again after a Welcome.
  const absl::Status& error() const { return error_; }

 private:
  v1::AgentMessage MakeFailure(const absl::Status& error, bool with_details) const;
  ClearedMessage Release(v1::AgentMessage reply, const v1::CoordinatorMessage& asked);

  Options options_;
  // Each stage borrows the one before. The first is null for an agent that is borrowed.
  std::unique_ptr<Responder> own_agent_;
  std::unique_ptr<ReplyFilter> filter_;
  GroupResponder responder_;
  absl::Status error_;
  bool masked_ = false;
  // The latest message, without its weights, while it is yet to get its reply.
  std::optional<v1::CoordinatorMessage> unanswered_;
};

}  // namespace flexaladin::client
