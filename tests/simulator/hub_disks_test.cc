// Many jobs at once, under seeded faults of the network, of the processes and of the disks.

#include <array>
#include <map>
#include <random>
#include <set>

#include "server/hub/backup.h"
#include "simulator/simulated_disk.h"
#include "tests/support/hub_world.h"

namespace flexaladin::test {
namespace {

const std::vector<JobOptions>& Models() {
  static const auto* const models =
      new std::vector{QuickJob("logistic", "y ~ x"), QuickJob("poisson", "count ~ x"),
                      QuickJob("linear", "count ~ x + y"), QuickJob("linear", "x ~ y"),
                      QuickJob("poisson", "count ~ x + y")};
  return *models;
}

// Checks an output against the fit of its model without faults.
void ExpectRight(const v1::AnalysisOutput& output, const v1::JobStatus::Analysis& analysis) {
  static const auto* const expected = [] {
    auto* const fits = new std::map<std::string, v1::Result>;
    for (const JobOptions& job : Models())
      (*fits)[AnalysisTitle(ToAnalysis("", job))] = Undisturbed(job);
    return fits;
  }();
  ExpectSameFit(output.result(), expected->at(analysis.title()));
}

// One seed's hub, with its analysts, its operator, and the faults of its disk.
class Schedule {
 public:
  Schedule(uint64_t seed, std::map<std::string, int>* seen)
      : engine_(seed), faults_(Faults::Random(seed, absl::Seconds(1))), disk_(seed), seen_(*seen) {
    SimulatedHub& hub = world_.hub;
    hub.options.limits.analyses = std::array{1, 3, 8, 64}[Draw(4)];
    hub.options.limits.memory = Draw(3) == 0 ? 4'000 : INFINITY;
    for (SiteOptions& site : hub.sites) {
      site.max_analyses = std::array{2, 5, 64, 64}[Draw(4)];
      site.rules.max_memory = Draw(4) == 0 ? kTwoModels : INFINITY;
    }
    hub.longest_work = absl::Milliseconds(std::array{1, 30, 300}[Draw(3)]);
    hub.power_fails = [this] { return disk_.is_off(); };
    hub.on_start = [this] { disk_.Restart(); };
  }

  void Run() {
    SCOPED_TRACE(faults_.ToString());
    const auto script = [this](StandingHub& hub, const Effects& effects, absl::Duration time) {
      EXPECT_LT(time, faults_.until + absl::Minutes(10)) << "the jobs must finish";
      Watch(hub, effects);
      time < faults_.until ? Disturb(hub) : disk_.SetRoom(SIZE_MAX);
      if (submitted_ < kJobs && (Draw(10) == 0 || hub.queue().open().empty())) Submit(hub);
      return testing::Test::HasFailure() ||
             (!disk_.is_off() && submitted_ == kJobs && hub.queue().open().empty());
    };
    ASSERT_TRUE(SimulateHub(world_.hub, faults_, absl::Seconds(1), script).ok());
    disk_.Restart();
    ExpectWhole(&disk_, /*all_ended=*/true);
  }

 private:
  static constexpr int kJobs = 6;
  static constexpr double kTwoModels = 8'000;

  int Draw(int count) { return static_cast<int>(engine_() % count); }

  // A call that fails is made again later, with the same token. The hub's idleness would end the
  // simulation, so then the disk gets room.
  void Submit(StandingHub& hub) {
    if (hub.queue().open().empty()) disk_.SetRoom(SIZE_MAX);
    std::vector<JobOptions> study(1 + Draw(6));
    for (JobOptions& job : study) job = Models()[Draw(std::ssize(Models()))];
    const Caller analyst{absl::StrCat("analyst ", submitted_ % 3), true};
    const absl::StatusOr<v1::JobStatus> job =
        SubmitStudy(hub, analyst, study, absl::StrCat(submitted_));
    if (!job.ok()) return;
    EXPECT_TRUE(accepted_.insert(job->id()).second) << "no number may be used twice";
    ++submitted_;
  }

  // What the hub has told anyone stays true, whatever crashes.
  void Watch(const StandingHub& hub, const Effects& effects) {
    const v1::HubLoad load = hub.Describe().hub();
    int limit = world_.hub.options.limits.analyses;
    for (const SiteOptions& site : world_.hub.sites) limit = std::min(limit, site.max_analyses);
    EXPECT_LE(load.running_analyses(), static_cast<uint32_t>(limit));
    seen_["four at once"] += load.running_analyses() >= 4 ? 1 : 0;
    for (const Effects::Notice& notice : effects.notices) {
      for (const char* kind : {"is paused", "goes on", "room at site", "memory at the hub",
                               "resuming after", "is of no use", "fitting it again"})
        seen_[kind] += absl::StrContains(notice.text, kind) ? 1 : 0;
    }
    for (const uint32_t id : accepted_) {
      const v1::StoredJob* const job = hub.queue().Find(id);
      EXPECT_TRUE(job != nullptr || unwanted_.contains(id) || damaged_.contains(JobFile(id)))
          << "job " << id << " is lost";
      if (job == nullptr) continue;
      EXPECT_FALSE(removed_.contains(id)) << "job " << id << " is back";
      if (job->status().state() == "done") done_.insert(id);
      EXPECT_EQ(job->status().state(), done_.contains(id) ? "done" : "queued");
    }
  }

  void Disturb(StandingHub& hub) {
    const int action = Draw(400);
    if (action < 4) disk_.SetRoom(std::array<size_t, 2>{0, 1000}[Draw(2)]);
    if (action >= 4 && action < 8) disk_.SetRoom(SIZE_MAX);
    if (action == 8) {
      disk_.CutPowerAfter(Draw(4));
      ++seen_["power cuts"];
    }
    if (action == 9 || action == 10) DamageSomeFileIn("outputs", hub);
    if (action > 10 && action < 20) DamageSomeFileIn("checkpoints", hub);
    if (action == 20) DamageSomeFileIn("jobs", hub);
    if (action == 21 && !done_.empty()) Remove(hub, *done_.rbegin());
    if (action == 22) BackUp();
  }

  void DamageSomeFileIn(const std::string& folder, const StandingHub& hub) {
    const std::vector<std::string> names = disk_.List(folder).value();
    if (names.empty()) return;
    const std::string name = absl::StrCat(folder, "/", names[Draw(std::ssize(names))]);
    const auto is_open = [&](uint32_t job) { return JobFile(job) == name; };
    if (std::ranges::any_of(hub.queue().open(), is_open) || name.ends_with(".removed") ||
        !damaged_.insert(name).second)
      return;
    disk_.Damage(name);
    ++seen_["damaged " + folder];
  }

  void Remove(StandingHub& hub, uint32_t job) {
    unwanted_.insert(job);
    if (hub.Remove({}, job).ok()) removed_.insert(job);
    ++seen_["removals"];
  }

  void BackUp() {
    const std::unique_ptr<Store> backup = MakeMemoryStore();
    const StateCopy copy = CopyHubState(disk_, backup.get()).value();
    if (!copy.damage.empty()) {
      EXPECT_FALSE(damaged_.empty() && unwanted_.empty()) << copy.damage.front();
    }
    ExpectWhole(backup.get(), /*all_ended=*/false);
    ++seen_["backups"];
  }

  // Starts a hub on the store. Damage shows in its own file, by name, and nowhere else.
  void ExpectWhole(Store* store, bool all_ended) {
    const std::unique_ptr<StandingHub> hub = StandingHub::Create(world_.hub.options, store).value();
    std::set<std::string> in_use;
    for (const uint32_t id : accepted_) {
      const absl::StatusOr<v1::JobStatus> job = hub->StatusOf({}, id);
      EXPECT_TRUE(job.ok() || unwanted_.contains(id) || damaged_.contains(JobFile(id)))
          << job.status();
      for (int k = 0; job.ok() && k < job->analyses_size(); ++k) {
        EXPECT_TRUE(job->analyses(k).has_result() || !all_ended) << job->analyses(k).error();
        if (!job->analyses(k).has_result()) continue;
        in_use.insert(OutputFile({id, k}));
        const absl::StatusOr<v1::AnalysisOutput> output = hub->queue().Output(id, k);
        if (output.ok()) ExpectRight(*output, job->analyses(k));
        EXPECT_TRUE(output.ok() || damaged_.contains(OutputFile({id, k})) || unwanted_.contains(id))
            << output.status();
        EXPECT_TRUE(output.ok() ||
                    FailsWith(output.status(), {OutputFile({id, k}), "submit the job again"}));
      }
    }
    if (!all_ended || !hub->queue().damaged().empty()) return;
    EXPECT_TRUE(store->List("checkpoints")->empty());
    const std::vector<std::string> outputs = store->List("outputs").value();
    for (const std::string& name : outputs) EXPECT_TRUE(in_use.contains("outputs/" + name)) << name;
  }

  std::mt19937_64 engine_;
  Faults faults_;
  SimulatedDisk disk_;
  HubWorld world_{&disk_};
  std::map<std::string, int>& seen_;
  int submitted_ = 0;
  std::set<uint32_t> accepted_;
  std::set<uint32_t> done_;
  // The jobs whose removal was asked for, and those for which it was confirmed.
  std::set<uint32_t> unwanted_;
  std::set<uint32_t> removed_;
  std::set<std::string> damaged_;
};

TEST(HubDisks, EveryResultIsRightAndIsLostOnlyWithItsOwnFile) {
  std::map<std::string, int> seen;
  for (uint64_t seed = 1; seed <= 80 && !HasFailure(); ++seed) {
    SCOPED_TRACE(absl::StrCat("seed ", seed));
    Schedule(seed, &seen).Run();
  }
  EXPECT_EQ(seen.size(), 14U);
  for (const auto& [what, count] : seen) EXPECT_GE(count, 3) << what;
}

TEST(HubDisks, AFullDiskPausesAStudyAndCostsNoFit) {
  SimulatedDisk disk(1);
  HubWorld world(&disk);
  world.hub.options.limits.analyses = 8;
  std::vector<JobOptions> study(25, Models()[0]);
  for (int k = 0; JobOptions & job : study) job.rounds = 20 + k++;
  int starts = 0;
  const auto script = [&](StandingHub& hub, const Effects& effects, absl::Duration time) {
    if (hub.queue().all().empty()) SubmitStudy(hub, {}, study).IgnoreError();
    for (const Effects::Notice& notice : effects.notices)
      starts += absl::StrContains(notice.text, "starting") ? 1 : 0;
    const bool full = hub.queue().PendingAnalyses(1).size() <= 23 && time < absl::Hours(1);
    disk.SetRoom(full ? 0 : SIZE_MAX);
    if (full && time > absl::Minutes(1)) {
      EXPECT_LT(starts, 25);
      EXPECT_EQ(hub.Describe().phase(), "paused");
      EXPECT_TRUE(Mentions(hub.StatusOf({}, 1)->message(), {"paused", "No space left"}));
    }
    return HasFailure() || hub.queue().open().empty();
  };
  ASSERT_TRUE(
      SimulateHub(world.hub, {.delay = absl::Milliseconds(5)}, absl::Seconds(1), script).ok());
  EXPECT_EQ(JobQueue::Load(&disk)->Find(1)->status().message(), "of 25 analyses, 25 fitted");
  EXPECT_EQ(starts, 25);
}

TEST(HubDisks, ASiteWhoseDiskFillsSendsNothingThatIsNotInItsLog) {
  int refused = 0;
  for (uint64_t seed = 1; seed <= 30; ++seed) {
    FillableStore store;
    HubWorld world(&store);
    world.hub.longest_work = absl::Milliseconds(20);
    SimulatedDisk disk(seed);
    world.hub.sites[1].store = &disk;
    uint64_t events = 0;
    const auto script = [&](StandingHub& hub, const Effects&, absl::Duration) {
      if (hub.queue().all().empty()) SubmitStudy(hub, {}, Models()).IgnoreError();
      disk.SetRoom(++events / 15 == seed ? 0 : SIZE_MAX);
      return hub.queue().open().empty();
    };
    ASSERT_TRUE(SimulateHub(world.hub, {.seed = seed}, absl::Seconds(1), script).ok());
    const JobQueue queue = JobQueue::Load(&store).value();
    ASSERT_TRUE(world.sites[1].store.Write(kAuditFile, disk.Read(kAuditFile)->value_or("")).ok());
    const std::vector<v1::AuditEntry> log = world.sites[1].Audited();
    const v1::JobStatus& job = queue.Find(1)->status();
    for (int k = 0; k < job.analyses_size(); ++k) {
      if (!job.analyses(k).has_result()) {
        EXPECT_TRUE(Mentions(job.analyses(k).error() + job.message(), {"'s1'", "audit log"}));
        ++refused;
        continue;
      }
      const v1::AnalysisOutput output = queue.Output(1, k).value();
      ExpectRight(output, job.analyses(k));
      const auto is_report = [&](const v1::AuditEntry& entry) {
        return entry.analysis() == job.analyses(k).name() && entry.kind() == "report";
      };
      EXPECT_GE(std::ranges::count_if(log, is_report), output.result().sites(1).answered());
    }
  }
  EXPECT_GT(refused, 10);
}

}  // namespace
}  // namespace flexaladin::test
