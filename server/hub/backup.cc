#include "server/hub/backup.h"

#include <algorithm>
#include <optional>

#include "common/util/status.h"
#include "flexaladin/v1/state.pb.h"

namespace flexaladin::server {
namespace {

constexpr char kPartialCopyFile[] = "incomplete";

absl::Status CopyIfThere(const Store& from, const std::string& name, Store* to) {
  ASSIGN_OR_RETURN(const std::optional<std::string> bytes, from.Read(name));
  return bytes ? to->Write(name, *bytes) : absl::OkStatus();
}

absl::Status CopyOutput(const Store& from, AnalysisId analysis, Store* to) {
  v1::AnalysisOutput output;
  RETURN_IF_ERROR(ReadRecord(from, OutputFile(analysis), &output));
  RETURN_IF_ERROR(WriteRecord(to, OutputFile(analysis), output));
  if (output.weights_bytes() == 0) return absl::OkStatus();
  const absl::StatusOr<std::string> weights =
      ReadWeights(from, analysis, output, 0, output.weights_bytes());
  if (!weights.ok())
    return absl::DataLossError(from.PathOf(WeightsFile(analysis)) + " is damaged or gone");
  return to->Write(WeightsFile(analysis), *weights);
}

// A hub writes an output before the record that names it, never changes it, and removes it after
// that record. So the record is read first, and a file that is then missing is damage only if the
// record is still there. Says whether the job was copied.
absl::StatusOr<bool> CopyJob(const Store& from, uint32_t id, Store* to,
                             std::vector<std::string>* damage) {
  std::vector<std::string> lost;
  const auto note_loss = [&](const absl::Status& copied) {
    if (!absl::IsDataLoss(copied)) return copied;
    lost.emplace_back(copied.message());
    return absl::OkStatus();
  };
  v1::StoredJob job;
  const absl::Status read = ReadRecord(from, JobFile(id), &job);
  RETURN_IF_ERROR(note_loss(read));
  const int analyses = read.ok() ? job.status().analyses_size() : 0;
  for (int k = 0; k < analyses; ++k) {
    const bool has_result = job.status().analyses(k).has_result();
    RETURN_IF_ERROR(note_loss(has_result ? CopyOutput(from, {id, k}, to)
                                         : CopyIfThere(from, CheckpointFile({id, k}), to)));
  }
  if (!lost.empty() && !from.Read(JobFile(id)).value_or("")) {
    for (int k = 0; k < analyses; ++k) DiscardOutput(to, {id, k});
    return false;
  }
  damage->insert(damage->end(), lost.begin(), lost.end());
  if (read.ok()) RETURN_IF_ERROR(WriteRecord(to, JobFile(id), job));
  return read.ok();
}

absl::Status CheckEmpty(const Store& store) {
  RETURN_IF_ERROR(CheckNotPartialCopy(store));
  ASSIGN_OR_RETURN(const std::vector<std::string> jobs, store.List("jobs"));
  ASSIGN_OR_RETURN(const std::optional<std::string> members, store.Read(kMembersFile));
  if (jobs.empty() && !members) return absl::OkStatus();
  return Failed(store.PathOf(""),
                " already holds a hub's state; choose another folder, or move that one away");
}

}  // namespace

absl::Status CheckNotPartialCopy(const Store& store) {
  ASSIGN_OR_RETURN(const std::optional<std::string> mark, store.Read(kPartialCopyFile));
  if (!mark) return absl::OkStatus();
  return Failed(store.PathOf(""),
                " holds a backup or a restore that was cut short; delete it, and make it again");
}

absl::StatusOr<StateCopy> CopyHubState(const Store& from, Store* to) {
  RETURN_IF_ERROR(CheckNotPartialCopy(from));
  RETURN_IF_ERROR(CheckEmpty(*to));
  RETURN_IF_ERROR(to->Write(kPartialCopyFile, ""));
  StateCopy copy;
  // A damaged list of members is copied too, so that no hub starts without it unnoticed.
  RETURN_IF_ERROR(CopyIfThere(from, kMembersFile, to));
  if (v1::MemberChanges changes; to->Read(kMembersFile).value_or(std::nullopt) &&
                                 !ReadRecord(*to, kMembersFile, &changes).ok())
    copy.damage.push_back(from.PathOf(kMembersFile) + " is damaged");
  ASSIGN_OR_RETURN(const JobNumbers numbers, ListJobNumbers(from));
  uint32_t last_copied = 0;
  uint32_t last = numbers.removed.empty() ? 0 : *numbers.removed.rbegin();
  for (const uint32_t id : numbers.stored) {
    ASSIGN_OR_RETURN(const bool copied, CopyJob(from, id, to, &copy.damage));
    last = std::max(last, id);
    if (!copied) continue;
    last_copied = id;
    ++copy.jobs;
  }
  if (last > last_copied) RETURN_IF_ERROR(to->Write(RemovedJobFile(last), ""));
  RETURN_IF_ERROR(to->Remove(kPartialCopyFile));
  return copy;
}

}  // namespace flexaladin::server
