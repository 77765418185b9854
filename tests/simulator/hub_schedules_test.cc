#include "client/site/approvals.h"
#include "tests/support/hub_world.h"

namespace flexaladin::test {
namespace {

// Three sites, of which the first asks its staff.
class HubSchedules : public testing::Test {
 protected:
  struct World : HubWorld {
    World() : HubWorld(nullptr, /*first_asks_staff=*/true) { hub.store = &store; }

    FillableStore store;
  };

  uint32_t Submit(StandingHub& hub, const std::vector<JobOptions>& jobs) const {
    return SubmitStudy(hub, ann, jobs)->id();
  }

  // Runs one study to its end without faults, with the staff approving it.
  v1::JobStatus RunAlone(World& world, const std::vector<JobOptions>& jobs) const {
    uint32_t id = 0;
    v1::JobStatus status;
    const auto script = [&](StandingHub& hub, const Effects&, absl::Duration) {
      if (id == 0) id = Submit(hub, jobs);
      Rule(&world.sites[0].store, RulingFor(id, true)).IgnoreError();
      status = hub.StatusOf(ann, id).value();
      return !status.ended().empty();
    };
    EXPECT_TRUE(SimulateHub(world.hub, {}, absl::Seconds(1), script).ok());
    return status;
  }

  Caller ann{"ann", true};
  JobOptions logistic = QuickJob("logistic", "y ~ x");
  JobOptions poisson = QuickJob("poisson", "count ~ x");
  JobOptions linear = QuickJob("linear", "count ~ x + y");
};

TEST_F(HubSchedules, EveryAcceptedJobEndsAsItShouldOnceFaultsStop) {
  const std::vector<v1::Result> expected = {Undisturbed(logistic), Undisturbed(poisson),
                                            Undisturbed(linear)};
  JobOptions endless = logistic;
  endless.rounds = 1'000'000;
  enum : uint32_t { kNeverApproved = 1, kStudy, kCancelled, kRejected, kLast };
  std::map<std::string, int> seen;
  for (uint64_t seed = 1; seed <= 150; ++seed) {
    World world;
    const Faults faults = Faults::Random(seed, absl::Seconds(1));
    SCOPED_TRACE(absl::StrCat("seed ", seed, ": ", faults.ToString()));
    const std::vector<std::vector<JobOptions>> studies = {
        {QuickJob("linear", "x ~ y")},
        {logistic, QuickJob("linear", "y ~ absent"), poisson},
        {endless},
        {QuickJob("linear", "x ~ count")},
        {poisson, linear}};
    uint32_t submitted = 0;
    std::set<uint32_t> undecided = {kStudy, kCancelled, kRejected, kLast};
    int endless_rounds = 0;
    const auto script = [&](StandingHub& hub, const Effects& effects, absl::Duration time) {
      EXPECT_LT(time, faults.until + absl::Minutes(2)) << "the jobs must finish";
      EXPECT_EQ(hub.queue().all().size(), submitted) << "no accepted job may be lost";
      if (submitted < studies.size()) submitted = Submit(hub, studies[submitted]);
      std::erase_if(undecided, [&](uint32_t job) {
        return job <= submitted &&
               !world.sites[0].store.Read(absl::StrCat("requests/", job))->value_or("").empty() &&
               Rule(&world.sites[0].store, RulingFor(job, job != kRejected)).ok();
      });
      if (!effects.rounds.empty() && hub.StatusOf(ann, kCancelled)->state() == "running" &&
          ++endless_rounds == 5) {
        EXPECT_TRUE(hub.Cancel(ann, kCancelled).ok());
      }
      for (const Effects::Notice& notice : effects.notices) {
        for (const char* kind : {"resuming after", "is back"})
          seen[kind] += absl::StrContains(notice.text, kind) ? 1 : 0;
      }
      return HasFailure() || (submitted == kLast && hub.queue().open().size() == 1);
    };
    ASSERT_TRUE(SimulateHub(world.hub, faults, absl::Seconds(1), script).ok());
    ASSERT_FALSE(HasFailure());

    const JobQueue queue = JobQueue::Load(&world.store).value();
    EXPECT_EQ(queue.open(), std::set<uint32_t>{kNeverApproved});
    EXPECT_EQ(queue.Find(kCancelled)->status().state(), "cancelled");
    EXPECT_EQ(queue.Find(kRejected)->status().state(), "rejected");
    EXPECT_TRUE(Mentions(queue.Find(kStudy)->status().analyses(1).error(), {"'absent'"}));
    ExpectSameFit(queue.Output(kStudy, 0).value().result(), expected[0]);
    ExpectSameFit(queue.Output(kStudy, 2).value().result(), expected[1]);
    ExpectSameFit(queue.Output(kLast, 0).value().result(), expected[1]);
    ExpectSameFit(queue.Output(kLast, 1).value().result(), expected[2]);
    EXPECT_TRUE(world.store.List("checkpoints")->empty());
    if (seed % 10 != 0) continue;
    for (const v1::AuditEntry& entry : world.sites[0].Audited())
      EXPECT_FALSE(entry.event() == "sent" &&
                   (entry.job() == kNeverApproved || entry.job() == kRejected));
  }
  EXPECT_GT(seen["resuming after"], 30) << "the hub must restart in mid-analysis";
  EXPECT_GT(seen["is back"], 100) << "and so must sites";
}

TEST_F(HubSchedules, OnlyWhatChangedInTheAnalysisOrTheUsedCellsIsFittedAgain) {
  const auto repeated = [](const v1::JobStatus& job) {
    std::string marks;
    for (const v1::JobStatus::Analysis& analysis : job.analyses())
      marks += analysis.repeated() ? 'R' : 'F';
    return marks;
  };
  World world;
  EXPECT_EQ(repeated(RunAlone(world, {logistic, poisson})), "FF");
  poisson.l2 = 0.1;
  logistic.deadline *= 2;
  EXPECT_EQ(repeated(RunAlone(world, {poisson, logistic, linear})), "FRF");

  std::string edited = RowsOfSite(2);
  edited[edited.size() - 2] = '2';
  world.sites[2].data.Replace(edited);
  EXPECT_EQ(repeated(RunAlone(world, {logistic, linear})), "RR");
  edited.insert(edited.find('\n') + 3, "1");
  world.sites[2].data.Replace(edited);
  EXPECT_EQ(repeated(RunAlone(world, {logistic, linear})), "RF");
  EXPECT_EQ(repeated(RunAlone(world, {logistic, linear})), "RR");

  const JobQueue queue = JobQueue::Load(&world.store).value();
  ExpectSameFit(queue.Output(4, 1)->result(), Undisturbed(linear, edited));
  EXPECT_TRUE(
      Mentions(queue.Output(4, 1)->result().warnings(0), {"'s2' has changed", "version 3"}));
  EXPECT_TRUE(queue.Output(5, 1)->result().warnings().empty());
  EXPECT_EQ(queue.Output(5, 1)->result().job(), 4U);

  // A site's rules hold for what could be repeated too.
  world.hub.sites[1].rules.min_rows = 100;
  EXPECT_TRUE(Mentions(RunAlone(world, {logistic}).message(), {"'s1'", "--min-rows"}));
}

TEST_F(HubSchedules, ASiteThatNeverConnectsFailsOnlyTheAnalysesThatNeedIt) {
  World world;
  world.hub.sites.pop_back();
  poisson.only_sites = {"s1", "s0"};
  const v1::JobStatus job = RunAlone(world, {logistic, poisson});
  EXPECT_TRUE(Mentions(job.analyses(0).error(), {"'s2' did not connect", "--patience"}));
  EXPECT_EQ(JobQueue::Load(&world.store)->Output(1, 1)->result().rows(), 60U);
}

}  // namespace
}  // namespace flexaladin::test
