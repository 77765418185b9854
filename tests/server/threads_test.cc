// Code that runs on several threads at once. scripts/test.sh --threads runs it under
// ThreadSanitizer.

#include <gtest/gtest.h>

#include <atomic>
#include <filesystem>
#include <thread>

#include "client/site/standing_site.h"
#include "common/util/clock.h"
#include "common/util/parallel.h"
#include "server/hub/single_job_hub.h"
#include "server/storage/checkpoint_format.h"
#include "server/storage/checkpoint_writer.h"
#include "tests/support/hub_world.h"
#include "tests/support/problems.h"

namespace flexaladin::test {
namespace {

TEST(Threads, ACheckpointIsWrittenWhileTheRoundsGoOn) {
  const std::string path = absl::StrCat(testing::TempDir(), "flexaladin-threads-", getpid());
  const OutputDirectory directory = OutputDirectory::Open(path).value();
  const Regression problem("logistic", 3, 50, 1);
  CheckpointWriter writer(&directory);
  const auto offer = [&](const SingleJobHub& hub, const Effects& effects, absl::Duration) {
    if (effects.progressed) writer.Offer(hub.TakeSnapshot().value());
  };
  // The writer's first save has to begin before the last round ends.
  for (int run = 0; run < 10'000 && !std::filesystem::exists(path + "/checkpoint"); ++run)
    ASSERT_TRUE(Simulate(problem.job, problem.sites.list, {}, offer).ok());
  writer.Stop();
  EXPECT_EQ(DecodeCheckpoint(ReadFile(path + "/checkpoint").value()).value().members.size(), 3U);
  std::filesystem::remove_all(path);
}

// A hub and its sites on real threads, with one loop as their drivers and their network.
TEST(Threads, AHubAndItsSitesRunAStudyAtOnce) {
  FillableStore store;
  HubWorld world(&store);
  Mutex mutex;
  std::vector<std::pair<LinkId, std::string>> to_hub;
  ThreadPool threads;
  world.hub.options.executor = &threads;
  const std::unique_ptr<StandingHub> hub = StandingHub::Create(world.hub.options, &store).value();
  std::deque<StandingSite> sites;
  for (SiteOptions& options : world.hub.sites) {
    options.executor = &threads;
    const LinkId link = sites.size();
    const auto send = [&, link](const ClearedMessage& message) {
      const Lock lock(&mutex);
      to_hub.emplace_back(link + 1, message->SerializeAsString());
    };
    hub->federation().OnLinkOpened(link + 1, SteadyNow());
    send(sites.emplace_back(options).Connect(link + 1, send));
  }
  std::vector<JobOptions> models = {QuickJob("logistic", "y ~ x"),
                                    QuickJob("poisson", "count ~ x + y"),
                                    QuickJob("linear", "x ~ count")};
  for (JobOptions& job : models) job.deadline = absl::Minutes(10);
  for (const char* analyst : {"ann", "bob", "eve"})
    ASSERT_TRUE(SubmitStudy(*hub, {analyst, true}, models).ok());
  while (!hub->queue().open().empty()) {
    mutex.lock();
    const auto arrived = std::exchange(to_hub, {});
    mutex.unlock();
    for (const auto& [link, bytes] : arrived) hub->federation().OnMessage(link, bytes, SteadyNow());
    hub->OnTime(SteadyNow());
    EXPECT_EQ(hub->List({}).jobs_size(), 3);
    for (Effects::Outgoing& each : hub->TakeEffects().messages)
      sites[each.link - 1].OnMessage(std::move(each.message));
    for (StandingSite& site : sites) site.Advance(SteadyNow());
    std::this_thread::yield();
  }
  for (int k = 0; k < 9; ++k)
    ExpectSameFit(hub->queue().Output(1 + k / 3, k % 3).value().result(),
                  Undisturbed(models[k % 3]));
}

TEST(Threads, ASiteOfManyRowsFitsOnSeveral) {
  // Enough cells for two runs of rows. The outcome is a tenth of the first column, and a little
  // noise.
  std::mt19937 engine(1);
  std::string csv = "a,b,c,d,e,f,g,h,i,y\n";
  for (int row = 0; row < 60'000; ++row) {
    const auto first = engine() % 10;
    absl::StrAppend(&csv, first);
    for (int column = 1; column < 9; ++column) absl::StrAppend(&csv, ",", engine() % 10);
    absl::StrAppend(&csv, ",0.", first, engine() % 10, "\n");
  }
  SetThreadLimit(4);
  Sites sites;
  sites.AddCsv("s", csv);
  const JobOptions job{.model = "linear", .formula = "y ~ .", .errors = "robust", .agents = 1};
  EXPECT_NEAR(Simulate(job, sites.list, {}).value().coefficients(1).estimate(), 0.1, 1e-3);
  SetThreadLimit(AvailableProcessors());
}

TEST(Threads, AgentsInOneProcessComputeAtOnce) {
  std::vector<std::jthread> agents;
  agents.reserve(4);
  for (uint64_t seed = 1; seed <= 4; ++seed) {
    agents.emplace_back([seed] {
      const Regression problem("poisson", 2, 400, seed);
      const v1::Result result = Simulate(problem.job, problem.sites.list, {}).value();
      EXPECT_TRUE(Estimates(result).isApprox(problem.estimates, 1e-8));
    });
  }
}

TEST(Threads, ATickerHasStoppedOnceItIsGone) {
  int ticks = 0;
  std::atomic<bool> ticked = false;
  {
    const Ticker ticker(absl::Milliseconds(1), [&] {
      ++ticks;
      ticked = true;
      ticked.notify_one();
    });
    ticked.wait(false);
  }
  EXPECT_GT(ticks, 0);
}

}  // namespace
}  // namespace flexaladin::test
