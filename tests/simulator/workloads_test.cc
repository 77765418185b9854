// Sites' own programs on a standing hub, under seeded faults of the network and of the programs.

#include <deque>

#include "client/site/approvals.h"
#include "simulator/hub_simulation.h"
#include "simulator/simulated_programs.h"
#include "tests/support/checks.h"
#include "tests/support/objectives.h"
#include "tests/support/standing.h"

namespace flexaladin::test {
namespace {

class StochasticQuadratic : public Quadratic {
 public:
  using Quadratic::Quadratic;
  bool IsStochastic() const override { return true; }
};

// Site k minimises (k + 1) |x - scale (k, 1, ...)|^2 / 2. So the shared optimum is
// scale (4/3, 1, ...), and with a coupling that sums the first parameters the price is -scale
// 18/11.
std::unique_ptr<Objective> ObjectiveOfSite(int k, ParamMap params) {
  const Index n = params.contains("size") ? std::stoi(params["size"]) : 2;
  Vector center = Vector::Ones(n);
  center[0] = k;
  center *= std::stod(params.at("scale"));
  const Curvature hessian = Curvature::Dense((k + 1) * Matrix::Identity(n, n));
  if (params["kind"] == "stochastic") return std::make_unique<StochasticQuadratic>(hessian, center);
  if (params["kind"] != "coupled") return std::make_unique<Quadratic>(hessian, center);
  return std::make_unique<WithCoupling<Quadratic>>(
      Coupling{Matrix::Identity(1, n), Vector::Zero(1)}, hessian, center);
}

struct WorkloadWorld {
  WorkloadWorld() {
    for (int k = 0; k < 3; ++k) {
      SiteOptions& site = sites.emplace_back(names[k], "y\n1\n", true).options;
      site.programs = &programs.emplace_back("fit", std::bind_front(ObjectiveOfSite, k));
      site.peers = groups.Of(names[k]);
      hub.sites.push_back(site);
    }
  }

  // Runs a study to its end, and until the sites have stopped its programs. `each` sees every
  // event.
  v1::JobStatus Run(const std::vector<JobOptions>& jobs, const Faults& faults = {},
                    const std::function<void(StandingHub&, absl::Duration)>& each = {}) {
    v1::SubmitRequest request;
    *request.mutable_study() = StudyOf(jobs);
    v1::JobStatus status;
    const auto script = [&](StandingHub& running, const Effects&, absl::Duration time) {
      if (status.id() == 0) status = running.Submit({}, request).value();
      if (each) each(running, time);
      status = running.StatusOf({}, status.id()).value();
      if (status.ended().empty()) ended_after = time;
      EXPECT_LT(time, absl::Hours(1)) << "the job and its programs must end";
      const auto idle = [](const SimulatedPrograms& own) { return own.running() == 0; };
      return testing::Test::HasFailure() ||
             (!status.ended().empty() && std::ranges::all_of(programs, idle));
    };
    EXPECT_TRUE(SimulateHub(hub, faults, absl::Seconds(1), script).ok());
    return status;
  }

  v1::Result ResultOf(const v1::JobStatus& job, int analysis) {
    const absl::StatusOr<v1::AnalysisOutput> output =
        JobQueue::Load(&store)->Output(job.id(), analysis);
    EXPECT_TRUE(output.ok()) << job.analyses(analysis).error();
    return output.value().result();
  }

  std::vector<std::string> names = {"s0", "s1", "s2"};
  LocalGroups groups = LocalGroups::Make(names, 3).value();
  FillableStore store;
  SimulatedHub hub{{.roles = {.sites = names}, .calendar = absl::UnixEpoch}, &store};
  std::deque<SiteFixture> sites;
  std::deque<SimulatedPrograms> programs;
  absl::Duration ended_after;
};

JobOptions WorkloadJob(const char* scale, const char* kind = "smooth") {
  return {.model = "custom",
          .workload = "fit",
          .params = {{"scale", scale}, {"kind", kind}},
          .deadline = absl::Seconds(1),
          .deadline_given = true};
}

void ExpectSharedOptimum(const v1::Result& result, double scale) {
  EXPECT_EQ(result.status(), "converged");
  EXPECT_TRUE(Estimates(result).isApprox(scale * Vector{{4.0 / 3, 1}}, 1e-7)) << Estimates(result);
}

TEST(Workloads, EachAnalysisGetsItsOwnAnswerWhateverCrashesOrHangs) {
  JobOptions masked = WorkloadJob("-7");
  masked.secure_aggregation = true;
  JobOptions trained = WorkloadJob("3", "stochastic");
  trained.rounds = 60;
  int started = 0;
  int results = 0;
  constexpr int kSeeds = 60;
  for (uint64_t seed = 1; seed <= kSeeds; ++seed) {
    WorkloadWorld world;
    world.hub.options.limits.analyses = 1;
    const Faults faults = Faults::Random(seed, absl::Seconds(1));
    SCOPED_TRACE(absl::StrCat("seed ", seed, ": ", faults.ToString()));
    for (int k = 0; k < 3; ++k) world.programs[k].faults = {3 * seed + k, 0.06, 0.02, 0.1};
    // A run that trains spends its rounds without absent sites, so it needs a calm end.
    const auto calm = [&](StandingHub& hub, absl::Duration) {
      if (hub.queue().PendingAnalyses(1).size() > 1) return;
      for (SimulatedPrograms& own : world.programs) own.faults = {};
    };
    const v1::JobStatus job =
        world.Run({WorkloadJob("2"), masked, WorkloadJob("11", "coupled"), trained}, faults, calm);
    ASSERT_FALSE(HasFailure());
    ExpectSharedOptimum(world.ResultOf(job, 0), 2);
    ExpectSharedOptimum(world.ResultOf(job, 1), -7);
    EXPECT_TRUE(world.ResultOf(job, 1).secure_aggregation());
    EXPECT_NEAR(world.ResultOf(job, 2).price(), -18, 1e-5);
    // Training takes the mean of the sites' objectives, which has the same optimum.
    EXPECT_TRUE(Estimates(world.ResultOf(job, 3)).isApprox(Vector{{4, 3}}, 0.05))
        << Estimates(world.ResultOf(job, 3));
    started += world.programs[0].started();
    results += world.programs[0].results();
  }
  EXPECT_GT(started, 5 * kSeeds) << "programs must be restarted";
  EXPECT_GT(results, 3 * kSeeds) << "and most must be given their results";
}

TEST(Workloads, ProgramsRunSideBySideWithinTheirSitesLimit) {
  JobOptions masked = WorkloadJob("-7");
  masked.secure_aggregation = true;
  int most_at_once = 0;
  for (uint64_t seed = 1; seed <= 60 && !HasFailure(); ++seed) {
    WorkloadWorld world;
    world.hub.longest_work = absl::Milliseconds(50);
    world.hub.sites[2].max_workloads = 6;
    const Faults faults = Faults::Random(seed, absl::Seconds(1));
    SCOPED_TRACE(absl::StrCat("seed ", seed, ": ", faults.ToString()));
    for (int k = 0; k < 3; ++k) world.programs[k].faults = {3 * seed + k, 0.06, 0.02, 0.1};
    const auto count = [&](StandingHub& hub, absl::Duration) {
      EXPECT_LE(hub.Describe().hub().running_analyses(), 2U) << "a job gets half of four";
      most_at_once = std::max(most_at_once, world.programs[2].running());
    };
    const v1::JobStatus job = world.Run(
        {WorkloadJob("2"), masked, WorkloadJob("11", "coupled"), WorkloadJob("5")}, faults, count);
    ExpectSharedOptimum(world.ResultOf(job, 0), 2);
    ExpectSharedOptimum(world.ResultOf(job, 1), -7);
    EXPECT_NEAR(world.ResultOf(job, 2).price(), -18, 1e-5);
    ExpectSharedOptimum(world.ResultOf(job, 3), 5);
  }
  EXPECT_GE(most_at_once, 2);
}

TEST(Workloads, AProgramThatNeverWorksFailsItsJobOnlyAfterThePatience) {
  for (const bool hangs : {false, true}) {
    for (const bool shares : {false, true}) {
      WorkloadWorld world;
      (hangs ? world.programs[1].faults.hangs : world.programs[1].faults.crashes) = 1;
      world.hub.sites[1].share_workload_output = shares;
      const v1::JobStatus job = world.Run({WorkloadJob("1")});
      EXPECT_EQ(job.state(), "failed");
      EXPECT_TRUE(Mentions(job.message(), {"--patience", "site 's1': its workload 'fit'",
                                           hangs ? "had not sent its Profile" : "code 1"}));
      EXPECT_EQ(absl::StrContains(job.message(), "its last line"), shares);
      EXPECT_GE(world.ended_after, absl::Minutes(10) - absl::Seconds(1));
      EXPECT_LE(world.ended_after, absl::Minutes(10) + absl::Seconds(1));
      // The back-off reaches its bound of 30 s after 7 restarts.
      EXPECT_NEAR(world.programs[1].started(), hangs ? 2 : 26, 2);
      EXPECT_EQ(world.programs[0].started(), 1);
    }
  }
}

TEST(Workloads, ABudgetOfRoundsWaitsForAProgramThatHasYetToReport) {
  for (const char* kind : {"smooth", "stochastic"}) {
    for (const bool mended : {false, true}) {
      JobOptions job = WorkloadJob("3", kind);
      job.rounds = 60;
      WorkloadWorld world;
      // The second site's program joins, and then crashes on its Setup.
      const auto spoil = [&](StandingHub&, absl::Duration time) {
        if (world.programs[1].started() > 0) world.programs[1].faults.crashes = 1;
        if (mended && time > absl::Minutes(5)) world.programs[1].faults = {};
      };
      const v1::Result result = world.ResultOf(world.Run({job}, {}, spoil), 0);
      EXPECT_EQ(result.status(), mended ? "finished" : "incomplete");
      EXPECT_GT(world.ended_after, mended ? absl::Minutes(5) : absl::Seconds(599));
      EXPECT_EQ(Estimates(result).isApprox(Vector{{4, 3}}, 0.05), mended) << Estimates(result);
    }
  }
}

TEST(Workloads, ACancelOrARejectionStopsEveryProgram) {
  JobOptions endless = WorkloadJob("1");
  endless.rounds = 1'000'000;
  for (const bool cancels : {false, true}) {
    WorkloadWorld world;
    world.hub.sites[0].approve_all = false;
    world.programs[2].faults.delays = 1;
    const auto decide = [&](StandingHub& hub, absl::Duration time) {
      const bool stops = time > absl::Seconds(5);
      if (stops && cancels) hub.Cancel({}, 1).IgnoreError();
      if (hub.queue().open().empty()) return;
      Rule(&world.sites[0].store, RulingFor(1, !stops)).IgnoreError();
    };
    EXPECT_EQ(world.Run({endless}, {}, decide).state(), cancels ? "cancelled" : "rejected");
    for (const SimulatedPrograms& own : world.programs) EXPECT_EQ(own.started(), 1);
  }
}

TEST(Workloads, AnAnalysisStartsWhereAnEarlierOneEnded) {
  const auto from = [](JobOptions job, const char* earlier) {
    job.start_from = earlier;
    job.rounds = 1;
    return job;
  };
  WorkloadWorld world;
  // These steps are too short to leave the start.
  JobOptions idle = WorkloadJob("5", "stochastic");
  idle.step_size = 1e-9;
  JobOptions wider = WorkloadJob("5");
  wider.params["size"] = "3";
  const v1::JobStatus first = world.Run({WorkloadJob("5"), WorkloadJob("5", "coupled")});
  const v1::JobStatus job =
      world.Run({from(idle, "1/a0"), from(idle, "a0"), from(WorkloadJob("5"), "a1"),
                 from(WorkloadJob("5", "coupled"), "1/a1"), from(wider, "1/a0"),
                 from(WorkloadJob("5"), "1/a1"), from(idle, "a4")});
  const Vector optimum = Estimates(world.ResultOf(first, 0));
  for (int k = 0; k < 3; ++k)
    EXPECT_TRUE(Estimates(world.ResultOf(job, k)).isApprox(optimum, 1e-6));
  EXPECT_EQ(world.ResultOf(job, 1).training().started_from(), "job 2/a0");
  EXPECT_TRUE(job.analyses(3).has_result());
  EXPECT_TRUE(Mentions(job.analyses(4).error(), {"3 parameters", "job 1/a0 has 2"}));
  EXPECT_TRUE(Mentions(job.analyses(5).error(), {"job 1/a1 has 0 shared"}));
  EXPECT_TRUE(Mentions(job.analyses(6).error(), {"job 2/a4 has no result"}));
}

TEST(Workloads, AnAnalystCanStartFromAndFetchOnlyTheirOwnJobs) {
  FillableStore store;
  const auto hub = StandingHub::Create({{.sites = {"s0"}}, "", absl::UnixEpoch}, &store).value();
  const auto submit = [&](const char* analyst, const char* start_from) {
    JobOptions job = WorkloadJob("1");
    job.start_from = start_from;
    v1::SubmitRequest request;
    *request.mutable_study() = StudyOf({job});
    return hub->Submit({analyst, true}, request).status();
  };
  EXPECT_TRUE(submit("ann", "").ok());
  EXPECT_TRUE(submit("ann", "1").ok());
  EXPECT_TRUE(Mentions(hub->StatusOf({}, 2)->message(), {"offline"}));
  EXPECT_TRUE(FailsWith(submit("bob", "1"), {"no job 1 for 'bob'"}));
  EXPECT_TRUE(FailsWith(submit("ann", "3"), {"no job 3"}));
  EXPECT_TRUE(FailsWith(submit("ann", "a0"), {"earlier analysis"}));
  EXPECT_TRUE(FailsWith(submit("ann", "1/other"), {"1/ANALYSIS", "'a0'"}));
  v1::JobRequest request;
  request.set_job(1);
  EXPECT_TRUE(FailsWith(hub->FetchWeights({"bob", true}, request).status(), {"no job 1"}));
  EXPECT_TRUE(FailsWith(hub->ListRounds({"bob", true}, request).status(), {"no job 1"}));
}

}  // namespace
}  // namespace flexaladin::test
