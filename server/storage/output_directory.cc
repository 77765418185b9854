#include "server/storage/output_directory.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <filesystem>
#include <utility>

#include "common/job/result_json.h"
#include "common/net/wire.h"
#include "common/util/log.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/output/csv_files.h"
#include "server/output/report_page.h"
#include "server/storage/json_writer.h"
#include "server/storage/safetensors.h"

namespace flexaladin::server {
namespace {

constexpr absl::string_view kCheckpoint = "checkpoint";
constexpr absl::string_view kPreviousCheckpoint = "checkpoint.previous";
constexpr absl::string_view kResult = "result.json";
constexpr absl::string_view kReport = "report.html";
constexpr absl::string_view kTrace = "rounds.csv";
constexpr absl::string_view kWeights = "weights.safetensors";
constexpr absl::string_view kError = "error.txt";
constexpr absl::string_view kStartAgain =
    "; choose another --out, or pass --overwrite to replace it";
// A checkpoint holds each site's own numbers.
constexpr mode_t kOwnerOnly = 0600;
constexpr mode_t kAnyone = 0666;

std::vector<ResultFile> AllResultFiles() {
  std::vector<ResultFile> files(CsvFiles().begin(), CsvFiles().end());
  files.insert(files.end(), PaperFiles().begin(), PaperFiles().end());
  return files;
}

// Whether a result of the same model, formula and penalty also has the task's other flags.
bool HasFlagsOf(const v1::Result& result, v1::TableTask task) {
  if (!result.has_predictor())
    return result.weights() == task.weights().column() && result.horizon() == task.horizon() &&
           result.subset() == task.subset().column() && result.time_step() == task.time_step();
  *task.mutable_hidden() = result.predictor().task().hidden();
  if (task.has_formula()) *task.mutable_formula() = result.predictor().task().formula();
  return SameMessage(task, result.predictor().task());
}

}  // namespace

OutputDirectory::OutputDirectory(std::string path, Descriptor directory)
    : path_(std::move(path)), directory_(std::move(directory)) {}

absl::StatusOr<OutputDirectory> OutputDirectory::Open(const std::string& path) {
  std::error_code error;
  std::filesystem::create_directories(path, error);
  if (error) return Failed("cannot create --out ", Quoted(path), ": ", error.message());
  Descriptor directory(open(path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  if (!directory.valid() || access(path.c_str(), W_OK) != 0) return FileError("write to", path);
  // Some network file systems cannot lock a directory; only a lock that is held is a reason to
  // stop.
  if (flock(directory.number(), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
    return Failed("another run is using --out ", Quoted(path));
  }
  return OutputDirectory(path, std::move(directory));
}

absl::StatusOr<std::optional<Snapshot>> OutputDirectory::Recover(
    const JobOptions& job, const std::vector<std::string>& sites) const {
  absl::StatusOr<std::optional<Snapshot>> saved = LoadCheckpoint(kCheckpoint);
  const absl::Status damage = saved.status();
  // Without hard links, a crash in mid-save can leave only the previous checkpoint.
  if (absl::IsDataLoss(damage) || (saved.ok() && !*saved)) {
    saved = LoadCheckpoint(kPreviousCheckpoint);
    if (!damage.ok() && !(saved.ok() && *saved)) saved = damage;
  }
  if (!saved.ok()) return Failed(saved.status().message(), kStartAgain);
  const std::optional<Snapshot>& snapshot = *saved;
  if (!snapshot) {
    RETURN_IF_ERROR(CheckResultBelongsTo(job));
    return saved;
  }

  ASSIGN_OR_RETURN(const v1::Task task, MakeTask(job));
  if (!SameMessage(snapshot->header.task(), task)) {
    return HoldsAnotherJob(
        "with another model, formula, event, penalty or algorithm, or other rows, statistics or "
        "masking");
  }
  const std::set<std::string> saved_sites = snapshot->Sites();
  const int members = static_cast<int>(saved_sites.size()) + snapshot->header.sitting_out_size();
  if (members > job.agents || (snapshot->header.complete() && members != job.agents)) {
    return HoldsAnotherJob(absl::StrCat("with ", Counted(members, "site")));
  }
  for (const std::string& name : saved_sites) {
    if (!sites.empty() && std::ranges::find(sites, name) == sites.end()) {
      return HoldsAnotherJob(absl::StrCat("with site ", Quoted(name)));
    }
    if (!job.allow_sites.empty() &&
        std::ranges::find(job.allow_sites, name) == job.allow_sites.end()) {
      return HoldsAnotherJob(
          absl::StrCat("with site ", Quoted(name), ", which --allow-sites does not list"));
    }
  }
  if (!damage.ok()) {
    std::string aside = PathOf(kCheckpoint) + ".damaged";
    while (Exists(aside)) aside += "~";
    if (rename(PathOf(kCheckpoint).c_str(), aside.c_str()) != 0) return FileError("create", aside);
    chmod(aside.c_str(), kOwnerOnly);
    Log(Severity::kWarning,
        absl::StrCat(damage.message(), "; it is kept as ", aside, ", and the one before is used"));
  }
  return saved;
}

absl::StatusOr<std::optional<Snapshot>> OutputDirectory::LoadCheckpoint(
    absl::string_view name) const {
  const std::string path = PathOf(name);
  if (!Exists(path)) return std::nullopt;
  ASSIGN_OR_RETURN(const std::string bytes, ReadFile(path));
  absl::StatusOr<Snapshot> snapshot = DecodeCheckpoint(bytes);
  if (snapshot.ok()) return *std::move(snapshot);
  const char* const verdict = absl::IsDataLoss(snapshot.status()) ? " is damaged" : " is too new";
  return absl::Status(snapshot.status().code(),
                      absl::StrCat(path, verdict, ": ", snapshot.status().message()));
}

absl::Status OutputDirectory::CheckResultBelongsTo(const JobOptions& job) const {
  if (!Exists(PathOf(kResult))) return absl::OkStatus();
  ASSIGN_OR_RETURN(const std::string json, ReadFile(PathOf(kResult)));
  const absl::StatusOr<v1::Result> result = ResultFromJson(json);
  ASSIGN_OR_RETURN(const v1::Task task, MakeTask(job));
  if (result.ok() && result->model() == job.model && result->formula() == job.formula &&
      result->l2() == job.l2 && (result->l1() == job.l1 || !job.l1_path.empty()) &&
      HasFlagsOf(*result, task.table())) {
    return absl::OkStatus();
  }
  return HoldsAnotherJob(absl::StrCat("in ", kResult));
}

absl::Status OutputDirectory::HoldsAnotherJob(absl::string_view how) const {
  return Failed("--out ", Quoted(path_), " holds another job, ", how, kStartAgain);
}

absl::Status OutputDirectory::SaveCheckpoint(const Snapshot& snapshot) const {
  // The checkpoint becomes the previous one, and an earlier release may have left it readable by
  // all.
  chmod(PathOf(kCheckpoint).c_str(), kOwnerOnly);
  return ReplaceFile(PathOf(kCheckpoint), std::bind_front(EncodeCheckpoint, std::cref(snapshot)),
                     kOwnerOnly, /*ignore_umask=*/false, PathOf(kPreviousCheckpoint));
}

absl::Status OutputDirectory::SaveWeights(const Snapshot& snapshot) const {
  return SaveWeights(std::bind_front(WriteSafetensors, std::cref(snapshot)));
}

absl::Status OutputDirectory::SaveWeights(const ByteSource& write) const {
  return ReplaceFile(PathOf(kWeights), write, kAnyone);
}

SavedOutcome OutputDirectory::Publish(absl::StatusOr<v1::Result> outcome,
                                      const History& history) const {
  SavedOutcome saved_outcome;
  saved_outcome.result = std::move(outcome);
  if (saved_outcome.result.ok()) saved_outcome.path = SaveResult(*saved_outcome.result, history);
  return saved_outcome;
}

absl::StatusOr<std::string> OutputDirectory::SaveResult(const v1::Result& result,
                                                        const History& history) const {
  RETURN_IF_ERROR(
      ReplaceFile(PathOf(kResult), std::bind_front(WriteJson, std::cref(result)), kAnyone));
  for (const ResultFile& file : AllResultFiles()) {
    const std::string text = file.text_of(result);
    RETURN_IF_ERROR(text.empty() ? Remove(file.name) : WriteFile(PathOf(file.name), text));
  }
  // A result that is only repeated keeps the page that shows its rounds.
  if (!history.spans().empty() || !result.repeated() || !Exists(PathOf(kReport))) {
    RETURN_IF_ERROR(WriteFile(PathOf(kReport), ReportPage(result, history)));
  }
  return absl::StrCat(PathOf(kResult), " and ", PathOf(kReport));
}

bool OutputDirectory::HoldsOnlyCopy() const {
  if (Exists(PathOf(kCheckpoint)) || Exists(PathOf(kPreviousCheckpoint))) return true;
  if (!Exists(PathOf(kResult))) return false;
  const absl::StatusOr<v1::Result> result = ResultFromJson(ReadFile(PathOf(kResult)).value_or(""));
  return !result.ok() || !result->has_job();
}

absl::Status OutputDirectory::WriteError(const std::string& text) const {
  return WriteFile(PathOf(kError), Printable(text) + "\n");
}

std::string OutputDirectory::CheckpointTime() const {
  struct stat about {};
  if (stat(PathOf(kCheckpoint).c_str(), &about) != 0) return "an unknown time";
  return Timestamp(absl::FromTimeT(about.st_mtime));
}

std::string OutputDirectory::TracePath() const { return PathOf(kTrace); }

absl::Status OutputDirectory::RemoveCheckpoints() const {
  RemoveLeftovers(PathOf(kCheckpoint));
  RETURN_IF_ERROR(Remove(kPreviousCheckpoint));
  return Remove(kCheckpoint);
}

absl::Status OutputDirectory::Clear(bool keep_weights) const {
  RETURN_IF_ERROR(RemoveCheckpoints());
  for (const ResultFile& file : AllResultFiles()) RETURN_IF_ERROR(Remove(file.name));
  for (const absl::string_view name : {kError, kReport, kTrace}) RETURN_IF_ERROR(Remove(name));
  if (!keep_weights) RETURN_IF_ERROR(Remove(kWeights));
  return Remove(kResult);
}

std::string OutputDirectory::PathOf(absl::string_view name) const {
  return std::filesystem::path(path_) / std::string(name);
}

absl::Status OutputDirectory::Remove(absl::string_view name) const {
  if (unlink(PathOf(name).c_str()) == 0 || errno == ENOENT) return absl::OkStatus();
  return FileError("remove", PathOf(name));
}

}  // namespace flexaladin::server
