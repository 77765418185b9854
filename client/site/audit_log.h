#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "client/site/state_files.h"
#include "common/net/protocol.h"
#include "common/util/mutex.h"
#include "common/util/text.h"
#include "flexaladin/v1/state.pb.h"

namespace flexaladin::client {

inline constexpr char kAuditHeadFile[] = "audit.head";

// A site's STATE/audit.jsonl, in which each entry holds the hash of the one before. Thread-safe.
class AuditLog {
 public:
  // Borrows the store.
  explicit AuditLog(Store* store) : store_(store) {}

  // Adds entries, with their time. Once it has succeeded they are on disk, and only then may what
  // they describe leave the site.
  absl::Status Add(std::vector<v1::AuditEntry> entries);

 private:
  // Entries that are written together, so that their threads wait for the disk only once.
  struct Batch {
    std::vector<v1::AuditEntry> entries;
    std::optional<absl::Status> written;
  };

  absl::Status Write(std::vector<v1::AuditEntry> entries) ABSL_EXCLUSIVE_LOCKS_REQUIRED(writing_);
  void FindLast() ABSL_EXCLUSIVE_LOCKS_REQUIRED(writing_);

  Store* const store_;
  // It is taken before `gathering_`.
  Mutex writing_;
  // The number and the chain of the last entry. They are looked up again after a write that failed,
  // which may have left its lines.
  v1::AuditEntry last_ ABSL_GUARDED_BY(writing_);
  bool knows_last_ ABSL_GUARDED_BY(writing_) = false;
  Mutex gathering_;
  std::shared_ptr<Batch> open_ ABSL_GUARDED_BY(gathering_) = std::make_shared<Batch>();
};

// Adds entries without a chain to STATE/approved.jsonl.
absl::Status RecordApprovals(Store* store, std::vector<v1::AuditEntry> entries);

// Shows each line of a file without its line break, in little memory. A file that is not there has
// none.
void ForEachLine(const Store& store, const std::string& file,
                 absl::FunctionRef<void(const std::string&)> visit);

// What a line's `chain` must be; empty if it has no such field at its end.
std::string ChainOfLine(absl::string_view line);

inline v1::AuditEntry AuditEntryFor(const char* event, const v1::Proposal& proposal) {
  v1::AuditEntry entry;
  entry.set_event(event);
  entry.set_job(proposal.job());
  entry.set_job_uid(Abridged(proposal.uid(), kMaxNameBytes));
  entry.set_analyst(proposal.analyst());
  return entry;
}

// All that a site says while it cannot write the log.
inline constexpr char kNoAuditLog[] = "the site cannot write its audit log, and so sends nothing";

}  // namespace flexaladin::client
