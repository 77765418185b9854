// How jobs share a hub and its sites. All times are virtual.

#include "tests/support/hub_world.h"

namespace flexaladin::test {
namespace {

class HubSharing : public testing::Test {
 protected:
  static JobOptions Fit(int rounds, std::vector<std::string> only_sites = {}) {
    JobOptions job = QuickJob("logistic", "y ~ x");
    job.rounds = rounds;
    job.only_sites = std::move(only_sites);
    return job;
  }

  // Analyses of which none repeats another.
  static std::vector<JobOptions> Study(int analyses, int rounds) {
    std::vector<JobOptions> study(analyses, Fit(rounds));
    for (JobOptions& job : study) job.rounds = rounds++;
    return study;
  }

  static int CountRunning(const StandingHub& hub, uint32_t job) {
    const v1::JobStatus status = hub.StatusOf({}, job).value();
    return static_cast<int>(
        std::ranges::count(status.analyses(), "running", &v1::JobStatus::Analysis::state));
  }

  // Runs until `each`, which sees every event, says so, and gives the time. A round trip takes 50
  // ms.
  absl::Duration RunUntil(const std::function<bool(StandingHub&, absl::Duration)>& each) {
    absl::Duration ended;
    const auto script = [&](StandingHub& hub, const Effects&, absl::Duration time) {
      EXPECT_LT(ended = time, absl::Minutes(5));
      return HasFailure() || each(hub, time);
    };
    EXPECT_TRUE(
        SimulateHub(world.hub, {.delay = absl::Milliseconds(25)}, absl::Seconds(1), script).ok());
    return ended;
  }

  // Runs one job to its end, and notes the most analyses that ran at once.
  absl::Duration RunAlone(const std::vector<JobOptions>& study, const char* analyst = "ann") {
    uint32_t id = 0;
    most_at_once = 0;
    return RunUntil([&](StandingHub& hub, absl::Duration) {
      if (id == 0) id = SubmitStudy(hub, {analyst, true}, study)->id();
      most_at_once = std::max(most_at_once, hub.Describe().hub().running_analyses());
      last = hub.StatusOf({}, id).value();
      return !last.ended().empty();
    });
  }

  static constexpr int kEndless = 1'000'000;
  FillableStore store;
  HubWorld world{&store};
  Caller ann{"ann", true};
  Caller bob{"bob", true};
  uint32_t most_at_once = 0;
  v1::JobStatus last;
};

TEST_F(HubSharing, TheAnalysesOfAStudyShareTheirWaiting) {
  const absl::Duration at_once = RunAlone(Study(20, 4));
  EXPECT_EQ(last.message(), "of 20 analyses, 20 fitted");
  world.hub.options.limits.analyses = 1;
  EXPECT_LT(at_once, RunAlone(Study(20, 4), "bob") / 4);
  EXPECT_EQ(most_at_once, 1U);
}

TEST_F(HubSharing, AStudyWhoseAnswersAreSlowRunsOneAnalysisAtATime) {
  std::vector<JobOptions> study = Study(6, 4);
  for (JobOptions& job : study) job.deadline = absl::Milliseconds(80);
  RunAlone(study);
  EXPECT_EQ(last.state(), "done");
  EXPECT_EQ(most_at_once, 1U);
}

TEST_F(HubSharing, RoomIsKeptForAnotherJobAndForAnotherAnalyst) {
  for (const bool at_site : {false, true}) {
    (at_site ? world.hub.sites[1].max_analyses : world.hub.options.limits.analyses) = 8;
    std::vector<uint32_t> jobs;
    RunUntil([&](StandingHub& hub, absl::Duration time) {
      while (jobs.size() < 3) jobs.push_back(SubmitStudy(hub, ann, Study(10, kEndless))->id());
      if (time < absl::Seconds(3)) return false;
      if (jobs.size() == 3) {
        EXPECT_EQ(hub.Describe().hub().running_analyses(), 6U);
        for (int k = 0; k < 2; ++k) EXPECT_TRUE(hub.Cancel(ann, jobs[k]).ok());
        jobs.push_back(SubmitStudy(hub, bob, {Fit(5 + std::ssize(jobs))})->id());
      }
      if (time < absl::Seconds(6)) return false;
      EXPECT_EQ(hub.StatusOf(bob, jobs[3])->state(), "done");
      EXPECT_EQ(CountRunning(hub, jobs[2]), 4);
      return hub.Cancel(ann, jobs[2]).ok();
    });
    world.hub.options.limits.analyses = 64;
  }
}

TEST_F(HubSharing, AnalystsTakeTurnsAtASiteThatServesOneAnalysis) {
  world.hub.sites[2].max_analyses = 1;
  std::string turns;
  bool told_why = false;
  const auto script = [&](StandingHub& hub, const Effects& effects, absl::Duration) {
    for (int k = 0; hub.queue().all().size() < 6; ++k)
      SubmitStudy(hub, k < 4 ? ann : bob, {Fit(3 + k)}).IgnoreError();
    for (const Effects::Notice& notice : effects.notices) {
      if (absl::StrContains(notice.text, "starting")) turns += notice.text[4];
    }
    told_why |=
        absl::StrContains(hub.StatusOf(ann, 4)->message(), "turn at site 's2' (--max-analyses)");
    return hub.queue().open().empty();
  };
  ASSERT_TRUE(SimulateHub(world.hub, {}, absl::Seconds(1), script).ok());
  EXPECT_EQ(turns, "152634");
  EXPECT_TRUE(told_why);
}

TEST_F(HubSharing, AnAnalysisThatWaitsForAnOfflineSiteGivesWay) {
  world.hub.options.limits.analyses = 1;
  const absl::Duration taken = RunUntil([&](StandingHub& hub, absl::Duration) {
    if (hub.queue().all().empty()) SubmitStudy(hub, ann, {Fit(0)}).IgnoreError();
    if (hub.Describe().round() == 1 && hub.queue().all().size() == 1) {
      hub.federation().RefuseSite("s2", "for good");
      SubmitStudy(hub, bob, {Fit(5), Fit(5, {"s0", "s1"})}).IgnoreError();
    }
    if (hub.queue().all().size() < 2 || hub.queue().IsPending({2, 1})) return false;
    EXPECT_TRUE(hub.queue().Find(2)->status().analyses(1).has_result());
    EXPECT_TRUE(hub.queue().IsPending({1, 0}) && hub.queue().IsPending({2, 0}));
    return true;
  });
  EXPECT_LT(taken, absl::Seconds(5));
}

TEST_F(HubSharing, AnalysesThatDoNotFitIntoMemoryTogetherRunInTurn) {
  world.hub.sites[1].rules.max_memory = 5'000;
  RunAlone(Study(12, 10));
  EXPECT_EQ(last.message(), "of 12 analyses, 12 fitted");
  const std::vector<v1::AuditEntry> log = world.sites[1].Audited();
  const auto busy = std::ranges::count(log, "failure", &v1::AuditEntry::kind);
  EXPECT_TRUE(busy > 0 && busy < 12) << busy;

  world.hub.sites[1].rules.max_memory = INFINITY;
  world.hub.options.limits.memory = 100;
  RunAlone(Study(3, 10), "bob");
  EXPECT_EQ(last.message(), "of 3 analyses, 3 fitted");
  world.hub.options.limits.refuses_above_memory = true;
  RunAlone({Fit(99)});
  EXPECT_TRUE(Mentions(last.message(), {"at the hub", "--max-memory is 100 B"}));
}

TEST_F(HubSharing, ProgressNamesTheRoundAndTheSiteThatIsAwaited) {
  v1::JobStatus::Progress progress;
  RunUntil([&](StandingHub& hub, absl::Duration time) {
    if (hub.queue().all().empty()) SubmitStudy(hub, ann, {Fit(0)}).IgnoreError();
    if (hub.Describe().round() == 1 && hub.StatusOf(ann, 1)->offline().empty())
      hub.federation().RefuseSite("s1", "for good");
    progress = hub.StatusOf(ann, 1)->analyses(0).progress();
    return time > absl::Seconds(20);
  });
  EXPECT_GE(progress.round(), 1U);
  ASSERT_EQ(progress.awaited_size(), 1);
  EXPECT_EQ(progress.awaited(0), "s1");
}

}  // namespace
}  // namespace flexaladin::test
