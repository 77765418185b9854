#include "server/output/job_text.h"

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "common/util/text.h"

namespace flexaladin::server {
namespace {

std::string SubjectOf(const v1::JobStatus& job) {
  if (!job.title().empty()) return job.title();
  if (IsStudy(job) || job.analyses().empty()) return "a study";
  return job.analyses(0).title();
}

std::string DescribeProgress(const v1::JobStatus::Progress& progress) {
  const std::vector<std::string> awaited(progress.awaited().begin(), progress.awaited().end());
  return absl::StrCat(
      progress.round() == 0 ? "" : absl::StrCat(", after round ", progress.round()), "; ",
      awaited.empty() ? "the hub is computing" : "waiting for " + ListQuoted(awaited));
}

}  // namespace

bool IsStudy(const v1::JobStatus& job) {
  return job.analyses_size() != 1 || !job.analyses(0).name().empty();
}

std::string DescribeState(const v1::JobStatus::Analysis& analysis) {
  if (!analysis.error().empty()) return absl::StrCat(analysis.state(), ": ", analysis.error());
  if (analysis.repeated()) return analysis.state() + ", repeated from an earlier job";
  if (analysis.has_progress())
    return absl::StrCat(analysis.state(), DescribeProgress(analysis.progress()));
  if (analysis.rounds() == 0) return analysis.state();
  return absl::StrCat(analysis.state(), analysis.has_result() ? "" : ",", " after ",
                      Counted(analysis.rounds(), "round"));
}

std::string DescribeAnalysis(const v1::JobStatus::Analysis& analysis) {
  return (analysis.name().empty() ? "" : Quoted(analysis.name()) + " ") + DescribeState(analysis);
}

std::string DescribeJob(const v1::JobStatus& job) {
  const char* const verb = job.state() == "failed" ? " has " : " is ";
  return absl::StrCat("job ", job.id(), verb, job.state(), job.message().empty() ? "" : "; ",
                      job.message());
}

std::string FormatJobs(const v1::JobList& list) {
  if (list.jobs().empty()) return "There are no jobs.\n";
  constexpr size_t kLongestSubject = 60;
  constexpr size_t kLongestMessage = 300;
  std::string text = "  job  state      submitted             analyst: what (details)\n";
  for (const v1::JobStatus& job : list.jobs()) {
    absl::StrAppendFormat(&text, "%5d  %-9s  %-20s  %s: %s", job.id(), Printable(job.state()),
                          Printable(job.submitted()), Printable(job.analyst()),
                          Abridged(SubjectOf(job), kLongestSubject));
    if (!job.message().empty())
      absl::StrAppend(&text, " (", Abridged(job.message(), kLongestMessage), ")");
    text += "\n";
  }
  return text;
}

std::string FormatJob(const v1::JobStatus& job) {
  std::string text =
      absl::StrCat(Printable(SubjectOf(job)), "\n", Printable(DescribeJob(job)), "\n");
  if (!IsStudy(job) && !job.analyses(0).has_progress()) return text;
  text += "\n";
  for (const v1::JobStatus::Analysis& analysis : job.analyses())
    absl::StrAppend(&text, "  ", Printable(DescribeAnalysis(analysis)), "\n");
  return text;
}

}  // namespace flexaladin::server
