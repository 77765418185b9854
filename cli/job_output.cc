#include "cli/job_output.h"

#include <algorithm>
#include <filesystem>
#include <utility>

#include "cli/exit.h"
#include "common/job/result_json.h"
#include "common/study/study.h"
#include "common/util/files.h"
#include "common/util/log.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/analysis/make_result.h"
#include "server/output/job_text.h"
#include "server/output/report_page.h"
#include "server/output/terminal.h"
#include "server/storage/output_directory.h"
#include "server/storage/trace.h"

namespace flexaladin::cli {
namespace {

constexpr char kStudyPage[] = "report.html";
constexpr char kStudyStatus[] = "study.json";

std::string Within(const std::string& folder, const std::string& name) {
  return std::filesystem::path(folder) / name;
}

// Fills a folder with one analysis's result, or with why it has none. Gives the result, if any.
// If the hub's copy is damaged, it fails with kDataLoss, and the folder stays as it was.
absl::StatusOr<server::SavedOutcome> WriteAnalysis(const v1::JobStatus& job, int index,
                                                   const OutputSource& fetch,
                                                   const OutputFlags& output,
                                                   const std::string& folder,
                                                   server::StudyPage* page) {
  const v1::JobStatus::Analysis& analysis = job.analyses(index);
  v1::AnalysisOutput fetched;
  if (analysis.has_result()) {
    ASSIGN_OR_RETURN(fetched, fetch.output(index));
  }
  ASSIGN_OR_RETURN(const server::OutputDirectory directory, server::OutputDirectory::Open(folder));
  const bool trained = fetched.weights_bytes() > 0;
  if (trained)
    RETURN_IF_ERROR(
        directory.SaveWeights(std::bind_front(fetch.weights, index, std::cref(fetched))));
  RETURN_IF_ERROR(directory.Clear(/*keep_weights=*/trained));
  if (!analysis.has_result()) {
    const std::string why = analysis.error().empty() ? server::DescribeJob(job) : analysis.error();
    RETURN_IF_ERROR(directory.WriteError(why));
    return server::SavedOutcome{Failed(why), Failed(why)};
  }
  output.Score(fetched.mutable_result());
  const server::History history = server::History::From(fetched.course());
  if (page != nullptr) page->AddResult(index, fetched.result(), history);
  server::SavedOutcome saved_outcome =
      directory.Publish(std::move(*fetched.mutable_result()), history);
  const absl::Status traced =
      WriteFile(directory.TracePath(), absl::StrCat(server::kTraceHeader, fetched.course().rows()));
  if (saved_outcome.path.ok() && !traced.ok()) saved_outcome.path = traced;
  return saved_outcome;
}

void WarnOfOtherFolders(const std::vector<std::string>& analyses, const std::string& out) {
  std::vector<std::string> others;
  std::error_code error;
  for (std::filesystem::directory_iterator each(out, error), end; !error && each != end;
       each.increment(error)) {
    if (std::ranges::count(analyses, each->path().filename().string()) == 0 &&
        Exists(each->path() / "result.json")) {
      others.push_back(each->path().filename());
    }
  }
  if (others.empty()) return;
  std::ranges::sort(others);
  Log(Severity::kWarning,
      absl::StrCat(out, " also holds results that are no part of this study, in ",
                   ListQuoted(others)));
}

// Whether an earlier fetch of this very job has left its page in the folder.
bool HoldsPageOf(const v1::JobStatus& job, const std::string& out) {
  v1::JobStatus earlier;
  return Exists(Within(out, kStudyPage)) &&
         FromJson(ReadFile(Within(out, kStudyStatus)).value_or(""), &earlier).ok() &&
         earlier.id() == job.id() && earlier.submitted() == job.submitted() &&
         (earlier.uid().empty() || earlier.uid() == job.uid());
}

absl::Status WriteLoss(const std::string& folder, const std::string& why) {
  ASSIGN_OR_RETURN(const server::OutputDirectory directory, server::OutputDirectory::Open(folder));
  RETURN_IF_ERROR(directory.Clear());
  return directory.WriteError(why);
}

absl::Status WritePage(const server::StudyPage& page, const std::string& out) {
  constexpr int kAnyone = 0666;
  ASSIGN_OR_RETURN(const std::string json, ToJson(page.job()));
  RETURN_IF_ERROR(WriteFile(Within(out, kStudyStatus), json));
  const std::string path = Within(out, kStudyPage);
  RETURN_IF_ERROR(ReplaceFile(
      path, [&](const ByteSink& sink) { return sink(page.Finish()); }, kAnyone));
  Log(Severity::kInfo, "wrote " + path);
  return absl::OkStatus();
}

// A damaged output costs only its own analysis, and nothing that an earlier fetch of the job wrote.
absl::Status WriteStudy(const v1::JobStatus& job, const std::vector<std::string>& names,
                        const OutputSource& fetch, const OutputFlags& output) {
  ASSIGN_OR_RETURN(const server::OutputDirectory top, server::OutputDirectory::Open(output.out()));
  const bool fetched_before = HoldsPageOf(job, output.out());
  if (!fetched_before) RETURN_IF_ERROR(top.Clear());
  server::StudyPage page(job);
  std::vector<std::string> lost;
  // A closed pipe must not cost the files.
  absl::Status printed;
  for (int k = 0; k < job.analyses_size(); ++k) {
    const std::string folder = Within(output.out(), names[k]);
    const absl::StatusOr<server::SavedOutcome> written =
        WriteAnalysis(job, k, fetch, output, folder, &page);
    if (absl::IsDataLoss(written.status())) {
      const std::string why(written.status().message());
      lost.push_back(absl::StrCat(Quoted(names[k]), ": ", why));
      page.AddLoss(k, why);
      if (!fetched_before) RETURN_IF_ERROR(WriteLoss(folder, why));
      continue;
    }
    RETURN_IF_ERROR(written.status());
    if (!written->result.ok()) continue;
    printed.Update(Print(absl::StrCat("== ", Printable(names[k]), "\n",
                                      server::FormatResult(*written->result), "\n")));
    RETURN_IF_ERROR(written->path.status());
  }
  if (lost.empty() || !fetched_before) {
    RETURN_IF_ERROR(WritePage(page, output.out()));
  } else {
    Log(Severity::kInfo, absl::StrCat("kept ", Within(output.out(), kStudyPage),
                                      " and what else was fetched before"));
  }
  WarnOfOtherFolders(names, output.out());
  printed.Update(Print(server::FormatJob(page.job())));
  return lost.empty() ? printed : Failed("could not fetch ", ListSome(lost, 3));
}

}  // namespace

absl::Status CheckRoomFor(const std::vector<std::string>& analyses, const OutputFlags& output) {
  std::vector<std::string> folders = {output.out()};
  for (const std::string& name : analyses) {
    if (!name.empty() && Exists(Within(output.out(), name)))
      folders.push_back(Within(output.out(), name));
  }
  for (const std::string& folder : folders) {
    ASSIGN_OR_RETURN(const server::OutputDirectory directory,
                     server::OutputDirectory::Open(folder));
    if (output.overwrite() || !directory.HoldsOnlyCopy()) continue;
    return Failed(Quoted(folder), " holds a run that no hub keeps; choose another --out, or pass ",
                  "--overwrite to replace it");
  }
  return absl::OkStatus();
}

std::vector<std::string> NamesIn(const v1::Study& study) {
  std::vector<std::string> names;
  for (const v1::Analysis& analysis : study.analyses()) names.push_back(analysis.name());
  return names;
}

absl::Status PresentJob(const v1::JobStatus& job, const OutputSource& fetch,
                        const OutputFlags& output) {
  std::vector<std::string> names;
  for (int k = 0; server::IsStudy(job) && k < job.analyses_size(); ++k) {
    // The name has come over the network, and is about to be a path.
    names.push_back(job.analyses(k).name());
    RETURN_IF_ERROR(CheckAnalysisName(names.back()));
  }
  RETURN_IF_ERROR(CheckRoomFor(names, output));
  if (!server::IsStudy(job)) {
    ASSIGN_OR_RETURN(const server::SavedOutcome written,
                     WriteAnalysis(job, 0, fetch, output, output.out(), nullptr));
    return Present(written);
  }
  RETURN_IF_ERROR(WriteStudy(job, names, fetch, output));
  if (!std::ranges::all_of(job.analyses(), &v1::JobStatus::Analysis::has_result))
    return Failed(server::DescribeJob(job));
  const bool complete = std::ranges::all_of(job.analyses(), server::IsCompleteStatus,
                                            &v1::JobStatus::Analysis::state);
  return complete ? absl::OkStatus() : ExitWith(kExitUnconverged);
}

}  // namespace flexaladin::cli
