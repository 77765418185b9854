#pragma once

#include <vector>

#include "absl/time/clock.h"
#include "client/site/state_files.h"
#include "common/net/protocol.h"
#include "common/util/text.h"

namespace flexaladin::client {

// Adds entries to STATE/audit.jsonl or a file of its form, with their time. Once it has succeeded
// they are on disk, and only then may what they describe leave the site.
inline absl::Status Audit(Store* store, std::vector<v1::AuditEntry> entries,
                          const char* file = kAuditFile) {
  std::string lines;
  for (v1::AuditEntry& entry : entries) {
    entry.set_format_version(kSiteStateVersion);
    entry.set_time(Timestamp(absl::Now()));
    ASSIGN_OR_RETURN(const std::string line, ToJsonLine(entry));
    lines += line;
  }
  return lines.empty() ? absl::OkStatus() : store->AppendLines(file, lines);
}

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
