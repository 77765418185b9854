// Each kind of analysis against its recorded trace in tests/golden: every request, round, log line
// and result. After an intended change, run this with FLEXALADIN_UPDATE_GOLDEN=1 and read the diff.

#include <google/protobuf/text_format.h>
#include <gtest/gtest.h>

#include <cmath>
#include <cstdlib>
#include <fstream>

#include "absl/strings/numbers.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "common/job/result_json.h"
#include "common/util/files.h"
#include "server/hub/single_job_hub.h"
#include "tests/support/example_analyses.h"

namespace flexaladin::test {
namespace {

std::string KindOfRequest(const v1::RoundRequest& request) {
  if (request.has_sum()) {
    return absl::StrCat("sum ", request.sum().statistic(), "/", request.sum().part(), " at ",
                        request.sum().points_size());
  }
  if (request.has_training()) return v1::TrainingRequest::Kind_Name(request.training().kind());
  if (!request.has_evaluation()) return request.exact() ? "solve exactly" : "solve";
  return absl::StrCat("evaluate", request.evaluation().hessian() ? " hessian" : "",
                      request.evaluation().audit() ? " audit" : "");
}

void AppendEffects(const Effects& effects, std::string* trace) {
  for (const RoundSummary& round : effects.rounds) {
    absl::StrAppend(trace, "round ", round.round, " ");
    // In the order of Attendance.
    for (const RoundSummary::Site& site : round.sites)
      *trace += "AMLRO-"[static_cast<int>(site.attendance)];
    if (round.objective) absl::StrAppendFormat(trace, " objective %.8g", *round.objective);
    *trace += round.damped ? " damped\n" : "\n";
  }
  for (const Effects::Notice& notice : effects.notices)
    absl::StrAppend(trace, "log ", notice.text, "\n");
  std::map<std::string, int> sent;
  for (const Effects::Outgoing& each : effects.messages) {
    const v1::RoundRequest& request = each.message.request();
    if (each.message.has_setup()) ++sent["setup"];
    if (each.message.has_request())
      ++sent[absl::StrCat("#", request.id(), " ", KindOfRequest(request))];
  }
  for (const auto& [kind, count] : sent) absl::StrAppend(trace, "send ", kind, " to ", count, "\n");
}

// A line for each value of each of its fields.
std::string LinesOf(const v1::Result& result) {
  std::string lines;
  for (const absl::string_view line :
       absl::StrSplit(result.DebugString(), '\n', absl::SkipEmpty())) {
    const bool continues = line.front() == ' ' || line.front() == '}';
    absl::StrAppend(&lines, continues ? " " : "\n", absl::StripLeadingAsciiWhitespace(line));
  }
  return lines + "\n";
}

std::string TraceOf(const ExampleAnalysis& example) {
  constexpr Faults kRough{.seed = 5,
                          .loss = 0.25,
                          .duplication = 0.1,
                          .reordering = 0.05,
                          .site_restarts = 0.04,
                          .coordinator_restarts = 0.06,
                          .until = absl::Minutes(20)};
  std::string trace;
  for (const Faults& faults : {Faults(), kRough}) {
    absl::StrAppend(&trace, "== ", faults.ToString(), "\n");
    const absl::StatusOr<v1::Result> result =
        Simulate(example.job, example.make_sites().list, faults,
                 [&](const SingleJobHub&, const Effects& effects, absl::Duration) {
                   AppendEffects(effects, &trace);
                 });
    trace += result.ok() ? LinesOf(Without(*result, {"predictor", "covariance", "residual"}))
                         : result.status().ToString() + "\n";
  }
  return trace;
}

// Numbers may differ as much as another processor's rounding can move a converged fit.
bool SameButForRounding(absl::string_view line, absl::string_view recorded) {
  const auto words = [](absl::string_view text) -> std::vector<absl::string_view> {
    return absl::StrSplit(text, ' ');
  };
  return std::ranges::equal(words(line), words(recorded), [](auto word, auto other) {
    double x = 0;
    double y = 0;
    return word == other || (absl::SimpleAtod(word, &x) && absl::SimpleAtod(other, &y) &&
                             std::abs(x - y) <= 1e-5 * std::abs(y) + 1e-7);
  });
}

TEST(Golden, EachKindOfAnalysisRunsAsRecorded) {
  for (const ExampleAnalysis& example : ExampleAnalyses()) {
    const std::string path = absl::StrCat(SAMPLES "/../golden/", example.name, ".txt");
    const std::string trace = TraceOf(example);
    if (std::getenv("FLEXALADIN_UPDATE_GOLDEN") != nullptr) std::ofstream(path) << trace;
    const std::vector<std::string> lines = absl::StrSplit(trace, '\n');
    const std::vector<std::string> recorded = absl::StrSplit(ReadFile(path).value(), '\n');
    const auto [line, other] = std::ranges::mismatch(lines, recorded, SameButForRounding);
    EXPECT_TRUE(line == lines.end() && other == recorded.end())
        << path << ":" << line - lines.begin() + 1
        << "\n  recorded: " << (other == recorded.end() ? "" : *other)
        << "\n  now:      " << (line == lines.end() ? "" : *line);
  }
}

}  // namespace
}  // namespace flexaladin::test
