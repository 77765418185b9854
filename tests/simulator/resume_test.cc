// Each kind of analysis resumes from a checkpoint that was saved at any point of it.

#include <gtest/gtest.h>

#include "absl/strings/escaping.h"
#include "absl/strings/str_split.h"
#include "common/util/files.h"
#include "common/util/gzip.h"
#include "server/hub/single_job_hub.h"
#include "server/storage/checkpoint_format.h"
#include "tests/support/example_analyses.h"

namespace flexaladin::test {
namespace {

// An uninterrupted run, with a checkpoint from each time that it made progress.
struct RecordedRun {
  explicit RecordedRun(const ExampleAnalysis& example) {
    const auto save = [&](const SingleJobHub& coordinator, const Effects& effects, absl::Duration) {
      if (!effects.progressed || !coordinator.TakeSnapshot()) return;
      const auto append = [&bytes = checkpoints.emplace_back()](absl::string_view piece) {
        absl::StrAppend(&bytes, piece);
        return absl::OkStatus();
      };
      EXPECT_TRUE(EncodeCheckpoint(coordinator.TakeSnapshot().value(), append).ok());
    };
    result = Simulate(example.job, example.make_sites().list, {}, save).value();
  }

  v1::Result result;
  std::vector<std::string> checkpoints;
};

void ExpectResumes(const ExampleAnalysis& example, const std::string& checkpoint,
                   const v1::Result& whole) {
  const int saved_rounds = static_cast<int>(DecodeCheckpoint(checkpoint).value().header.rounds());
  SCOPED_TRACE(absl::StrCat(example.name, " after round ", saved_rounds));
  const auto watch = [&](const SingleJobHub&, const Effects& effects, absl::Duration) {
    for (const RoundSummary& round : effects.rounds) EXPECT_GT(round.round, saved_rounds);
    for (const Effects::Notice& notice : effects.notices)
      EXPECT_EQ(notice.severity, Severity::kInfo) << notice.text;
  };
  const v1::Result result =
      Simulate(example.job, example.make_sites().list, {}, watch, nullptr, checkpoint).value();
  EXPECT_EQ(result.status(), whole.status());
  EXPECT_EQ(result.term_tests_size(), whole.term_tests_size());
  ASSERT_EQ(result.coefficients_size(), whole.coefficients_size());
  // A run that ends before it converges ends wherever its path has led.
  if (whole.status() == "round_limit") return;
  const double slack = whole.has_training() ? 0.05 : 100 * example.job.tolerance;
  for (int j = 0; j < whole.coefficients_size(); ++j) {
    EXPECT_NEAR(result.coefficients(j).estimate(), whole.coefficients(j).estimate(), slack);
    EXPECT_NEAR(result.coefficients(j).std_error(), whole.coefficients(j).std_error(), slack);
  }
}

TEST(Resume, FromEveryCheckpointOfThisRelease) {
  for (const ExampleAnalysis& example : ExampleAnalyses()) {
    const RecordedRun whole(example);
    EXPECT_FALSE(whole.checkpoints.empty()) << example.name;
    for (const std::string& checkpoint : whole.checkpoints)
      ExpectResumes(example, checkpoint, whole.result);
  }
}

// Each line of the sample is an example's name, and in base64 a checkpoint that the release saved.
void ExpectSampleResumes(const std::string& sample, int count) {
  std::multimap<std::string, std::string> saved;
  const std::string text = Inflate(ReadFile(sample).value()).value();
  for (const absl::string_view line : absl::StrSplit(text, '\n', absl::SkipEmpty())) {
    const std::pair<std::string, std::string> parts = absl::StrSplit(line, ' ');
    ASSERT_TRUE(absl::Base64Unescape(parts.second, &saved.emplace(parts.first, "")->second));
  }
  int resumed = 0;
  for (const ExampleAnalysis& example : ExampleAnalyses()) {
    const RecordedRun whole(example);
    for (auto [each, end] = saved.equal_range(example.name); each != end; ++each, ++resumed)
      ExpectResumes(example, each->second, whole.result);
  }
  EXPECT_EQ(resumed, count);
}

TEST(Resume, FromTheCheckpointsOfEarlierReleases) {
  ExpectSampleResumes(SAMPLES "/v1/checkpoints-103f44a.txt.gz", 80);
  ExpectSampleResumes(SAMPLES "/v1/checkpoints-a3cd6cc.txt.gz", 187);
}

}  // namespace
}  // namespace flexaladin::test
