#include "client/site/audit_log.h"

#include <algorithm>
#include <iterator>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/str_split.h"
#include "common/util/sha256.h"

namespace flexaladin::client {
namespace {

constexpr absl::string_view kChainField = R"(,"chain":")";

absl::StatusOr<std::string> StampedLine(v1::AuditEntry* entry) {
  entry->set_format_version(kSiteStateVersion);
  entry->set_time(Timestamp(absl::Now()));
  return ToJsonLine(*entry);
}

}  // namespace

absl::Status AuditLog::Add(std::vector<v1::AuditEntry> entries) {
  if (entries.empty()) return absl::OkStatus();
  std::shared_ptr<Batch> batch;
  {
    const Lock lock(&gathering_);
    batch = open_;
    std::ranges::move(entries, std::back_inserter(batch->entries));
  }
  const Lock lock(&writing_);
  if (!batch->written) {
    {
      const Lock closing(&gathering_);
      open_ = std::make_shared<Batch>();
    }
    // This stays if an allocation fails.
    batch->written = absl::ResourceExhaustedError("the site ran out of memory");
    batch->written = Write(std::move(batch->entries));
  }
  return *batch->written;
}

absl::Status AuditLog::Write(std::vector<v1::AuditEntry> entries) {
  if (!std::exchange(knows_last_, false)) FindLast();
  v1::AuditEntry last = last_;
  entries[0].set_continues(last.number() > 0 &&
                           store_->ReadPart(kAuditFile, 0, 1).value_or("").empty());
  std::string lines;
  bool moves_head = false;
  for (v1::AuditEntry& entry : entries) {
    entry.set_number(last.number() + 1);
    entry.set_previous(last.chain());
    ASSIGN_OR_RETURN(std::string line, StampedLine(&entry));
    line.resize(line.rfind('}'));
    last.set_number(entry.number());
    last.set_chain(Sha256(line));
    absl::StrAppend(&lines, line, kChainField, last.chain(), "\"}\n");
    moves_head |= entry.event() == "decided" || entry.event() == "ended";
  }
  RETURN_IF_ERROR(store_->AppendLines(kAuditFile, lines));
  last_ = last;
  knows_last_ = true;
  // The head only shows that the log was cut short, so an old one will do.
  if (moves_head) WriteState(store_, kAuditHeadFile, last).IgnoreError();
  return absl::OkStatus();
}

// A log that has been cut short goes on from its head, so that the gap shows.
void AuditLog::FindLast() {
  const v1::AuditEntry head = ReadState<v1::AuditEntry>(*store_, kAuditHeadFile)
                                  .value_or(std::nullopt)
                                  .value_or(v1::AuditEntry());
  std::string chained;
  Sha256Hasher unchained;
  ForEachLine(*store_, kAuditFile, [&](const std::string& line) {
    if (!ChainOfLine(line).empty()) chained = line;
    if (chained.empty()) unchained.Add(line + "\n");
  });
  v1::AuditEntry written;
  if (!FromJson(chained, &written).ok()) written.Clear();
  for (const v1::AuditEntry& entry : {head, written}) {
    if (entry.number() <= last_.number()) continue;
    last_.set_number(entry.number());
    last_.set_chain(entry.chain());
  }
  if (last_.number() == 0) last_.set_chain(unchained.Finish());
}

absl::Status RecordApprovals(Store* store, std::vector<v1::AuditEntry> entries) {
  for (v1::AuditEntry& entry : entries) {
    ASSIGN_OR_RETURN(const std::string line, StampedLine(&entry));
    RETURN_IF_ERROR(store->AppendLines(kApprovedFile, line));
  }
  return absl::OkStatus();
}

void ForEachLine(const Store& store, const std::string& file,
                 absl::FunctionRef<void(const std::string&)> visit) {
  constexpr size_t kBytesAtOnce = size_t{1} << 20;
  std::string unfinished;
  for (size_t offset = 0;;) {
    const std::string part = store.ReadPart(file, offset, kBytesAtOnce).value_or("");
    if (part.empty()) break;
    offset += part.size();
    std::vector<std::string> lines = absl::StrSplit(unfinished + part, '\n');
    unfinished = std::move(lines.back());
    lines.pop_back();
    for (const std::string& line : lines) visit(line);
  }
  if (!unfinished.empty()) visit(unfinished);
}

std::string ChainOfLine(absl::string_view line) {
  constexpr size_t kEndBytes = kChainField.size() + 64 + 2;
  const size_t start = line.size() - std::min(line.size(), kEndBytes);
  return absl::StartsWith(line.substr(start), kChainField) && absl::EndsWith(line, "\"}")
             ? Sha256(line.substr(0, start))
             : "";
}

}  // namespace flexaladin::client
