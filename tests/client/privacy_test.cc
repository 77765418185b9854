// Differential privacy at one site: what can leave its gate, and what its ledger charges.

#include <gtest/gtest.h>
#include <boost/math/distributions/beta.hpp>

#include <array>
#include <climits>
#include <iostream>
#include <memory>
#include <set>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "client/gate/gate.h"
#include "client/models/table_workload.h"
#include "common/net/wire.h"
#include "common/privacy/releases.h"
#include "tests/client/tables.h"
#include "tests/support/checks.h"
#include "tests/support/private_sites.h"
#include "tests/support/problems.h"
#include "tests/support/standing.h"

namespace flexaladin::test {
namespace {

JobOptions PrivateJob(const char* model, const char* formula, double epsilon = 1) {
  return {.model = model,
          .formula = formula,
          .epsilon = epsilon,
          .bounds = {{"x", "0:10"}, {"y", "0:10"}},
          .time_step = absl::StrContains(formula, "Surv") ? 1.0 : 0.0,
          .agents = 1};
}

constexpr char kFewRows[] = "y,x,g\n1,2,a\n0,5,b\n1,7,a\n0,1,b\n";

v1::SumRequest ReleaseRequest(const std::string& part, const Vector& point = {}) {
  return RequestOf(kPrivateSums, {part, {point}});
}

// A site behind its gate, which has been welcomed and set up.
class PrivateSite {
 public:
  PrivateSite(std::unique_ptr<Workload> workload, const JobOptions& job)
      : workload_(std::move(workload)), gate_(workload_.get(), {}) {
    v1::CoordinatorMessage message;
    *message.mutable_welcome()->mutable_task() = MakeTask(job).value();
    first_ = *gate_.Respond(message).value();
    message.mutable_setup()->mutable_design();
    gate_.Respond(message);
  }
  PrivateSite(const std::string& csv, const JobOptions& job, const SiteRules& rules)
      : PrivateSite(MakeTableWorkload(Parsed(csv), rules), job) {}

  // Its reply to the Welcome.
  const v1::AgentMessage& first() const { return first_; }

  absl::StatusOr<Vector> Ask(const v1::SumRequest& request) {
    v1::CoordinatorMessage message;
    *message.mutable_request()->mutable_sum() = request;
    const std::optional<ClearedMessage> reply = gate_.Respond(message);
    RETURN_IF_ERROR(gate_.error());
    return Vector(View(reply.value()->answer().arrays(0).values()));
  }

 private:
  std::unique_ptr<Workload> workload_;
  Gate gate_;
  v1::AgentMessage first_;
};

TEST(Privacy, NoRowMovesAnySumFurtherThanItsLimit) {
  Random random(1);
  const std::vector<std::string> rows = {"1,1e300,a\n", "1e9,-3,b\n", "0,10,a\n", "1,0,b\n",
                                         "10,10,b\n",   "word,2,a\n", "1,,zz\n",  "-4,inf,b\n"};
  for (const JobOptions& job : {PrivateJob("linear", "y ~ x * factor(g, levels = c('a', 'b'))"),
                                PrivateJob("logistic", "y ~ x + I(x^2) - 1"),
                                PrivateJob("poisson", "y ~ I(g == 'a') + offset(x)"),
                                PrivateJob("describe", "I(g == 'a') ~ x + y + cut(x, c(0, 4, 10))"),
                                PrivateJob("kaplan-meier", "Surv(x, y) ~ I(g == 'a')")}) {
    const v1::Task task = MakeTask(job).value();
    const Index n = DeclareDesign(task.table())->design.features_size();
    std::vector<v1::SumRequest> requests = {ReleaseRequest(n > 0 ? kMomentsPart : kHistogramPart)};
    for (int k = 0; n > 0 && k < 40; ++k) {
      const auto size = [&] { return std::pow(10, 3 * random.Normal(1)[0]); };
      requests.push_back(ReleaseRequest(
          kNewtonRounds[k % 4].part,
          NewtonPoint{size() * random.Normal(n), size() * random.Normal(n, n), size(), size()}
              .Encode()));
    }
    const auto sums = [&](const std::string& csv, const v1::SumRequest& request) {
      const auto site = MakeTableWorkload(Parsed(csv), WithBudget(1));
      EXPECT_EQ(site->Describe(task).status(), absl::OkStatus());
      return site->Sum(request).value().at(kPrivateSums);
    };
    double longest = 0;
    for (const v1::SumRequest& request : requests) {
      const Vector without = sums(kFewRows, request);
      for (const std::string& row : rows) {
        const Vector change = sums(kFewRows + row, request) - without;
        ASSERT_TRUE((change.array() == change.array().rint()).all());
        longest = std::max(longest, change.norm());
      }
    }
    EXPECT_LE(longest, kRowLength) << job.formula;
    EXPECT_GT(longest, 0.95 * kRowLength) << job.formula;
  }
}

TEST(Privacy, NothingButTheNoisySumsDependsOnTheRows) {
  JobOptions job = PrivateJob("logistic", "y ~ log(x + 1) + factor(g, levels = c('a', 'b'))");
  job.subset = "x > 1";
  std::set<std::string> replies;
  for (const char* rows :
       {"1,2,a\n", "0,0,a\n", "7,2,a\n1,word,kuru\n", "NA,NA,NA\n", "1,-5,b\n0,3 kg,b\n"}) {
    PrivateSite site(absl::StrCat("y,x,g\n", rows), job, WithBudget(1));
    v1::AgentMessage first = site.first();
    ASSERT_TRUE(first.has_profile()) << first.DebugString();
    first.mutable_profile()->clear_fingerprint();
    replies.insert(first.DebugString());
    EXPECT_EQ(site.Ask(ReleaseRequest(kMomentsPart))->size(), 16);
  }
  EXPECT_EQ(replies.size(), 1U);
}

TEST(Privacy, ASiteWithABudgetAnswersOnlyPrivateJobsAndNoOtherDoes) {
  const JobOptions job = PrivateJob("linear", "y ~ x");
  EXPECT_TRUE(Mentions(PrivateSite(kFewRows, job, {}).first().failure().message(),
                       {"no --privacy-budget"}));
  EXPECT_TRUE(Mentions(
      PrivateSite(kFewRows, {.model = "linear", .formula = "y ~ x", .agents = 1}, WithBudget(1))
          .first()
          .failure()
          .message(),
      {"only jobs with --epsilon"}));
  EXPECT_TRUE(Mentions(PrivateSite(kFewRows, job, WithBudget(0.99)).first().failure().message(),
                       {"cannot pay", "100% of epsilon 0.99"}));
  EXPECT_TRUE(FailsWith(
      PrivateSite(kFewRows, job, WithBudget(1)).Ask(ReleaseRequest(kHistogramPart)).status(),
      {"no release"}));
}

TEST(Privacy, WhatIsNotCoveredIsRefusedByName) {
  const auto with = [](const auto& change) {
    JobOptions job = PrivateJob("linear", "y ~ x");
    change(job);
    return MakeTask(job).status();
  };
  EXPECT_TRUE(FailsWith(with([](JobOptions& job) { job.model = "gamma"; }),
                        {"--epsilon covers", "--model gamma"}));
  EXPECT_TRUE(FailsWith(with([](JobOptions& job) { job.weights = "x"; }),
                        {"--epsilon takes no --weights"}));
  EXPECT_TRUE(FailsWith(with([](JobOptions& job) { job.per_site = true; }), {"--per-site"}));
  EXPECT_TRUE(
      FailsWith(with([](JobOptions& job) { job.formula = "y ~ ."; }), {"list the columns"}));
  EXPECT_TRUE(FailsWith(with([](JobOptions& job) { job.formula = "y ~ z"; }), {"--bounds z="}));
  EXPECT_TRUE(FailsWith(with([](JobOptions& job) { job.formula = "y ~ factor(x)"; }),
                        {"levels of 'factor(x)'"}));
  EXPECT_TRUE(
      FailsWith(with([](JobOptions& job) { job.formula = "y ~ log(x)"; }), {"no finite range"}));
  EXPECT_TRUE(FailsWith(with([](JobOptions& job) { job.formula = "y ~ ns(x, 3)"; }), {"no ns()"}));
  EXPECT_TRUE(
      FailsWith(with([](JobOptions& job) { job.bounds["x"] = "9:1"; }), {"LOW below HIGH"}));
  EXPECT_TRUE(
      FailsWith(with([](JobOptions& job) { job.epsilon = 0; }), {"--bounds needs --epsilon"}));
}

TEST(Ledger, ARepeatedRequestGetsTheSameBytesAtNoCostAlsoAfterARestart) {
  const std::shared_ptr<Store> store = MakeMemoryStore();
  const JobOptions job = PrivateJob("describe", "~ x");
  const auto ask = [&](const std::string& csv) {
    return PrivateSite(csv, job, WithBudget(1.5, store)).Ask(ReleaseRequest(kHistogramPart));
  };
  const auto spent = [&] { return BudgetIn(**ReadLedger(*store)).spent() / RhoOf(1, kUsualDelta); };
  const Vector first = ask(kFewRows).value();
  EXPECT_EQ(ask(kFewRows).value(), first);
  EXPECT_EQ(spent(), 1);
  const std::string edited = kFewRows + std::string("1,1,a\n");
  EXPECT_NE(ask(edited).value().tail(9), first.tail(9));
  EXPECT_EQ(spent(), 2);
  EXPECT_TRUE(FailsWith(ask(edited + "0,1,a\n").status(), {"cannot pay"}));
  EXPECT_EQ(ask(kFewRows).value(), first);
}

TEST(Ledger, AHubsJobGetsNoMoreThanItsEpsilon) {
  SiteRules rules = WithBudget(100);
  rules.job = "1/1";
  PrivateSite site(kFewRows, PrivateJob("linear", "y ~ x"), rules);
  const auto last_round = [&](double limit) {
    return site
        .Ask(ReleaseRequest("round 4",
                            NewtonPoint{Vector::Zero(2), Matrix::Identity(2, 2), limit}.Encode()))
        .status();
  };
  EXPECT_EQ(last_round(1), absl::OkStatus());
  EXPECT_TRUE(FailsWith(last_round(2), {"has spent its --epsilon"}));
  EXPECT_EQ(rules.ledger->budget().spent(), RhoOf(1, kUsualDelta));
  double shares = kMomentsShare;
  for (const NewtonRound& round : kNewtonRounds) shares += round.share();
  EXPECT_NEAR(shares, 1, 1e-15);
}

TEST(Ledger, ACrashAtAnyWriteNeverSpendsLessThanWasReleased) {
  const JobOptions job = PrivateJob("describe", "~ x");
  for (int writes = 0; writes <= 6; ++writes) {
    const auto store = std::make_shared<FillableStore>();
    SiteRules rules = WithBudget(100, store);
    store->writes_left = writes;
    std::set<double> released;
    for (const bool restarted : {false, true}) {
      for (const char* row : {"", "1,1,a\n", "0,1,a\n"}) {
        const absl::StatusOr<Vector> answer = PrivateSite(absl::StrCat(kFewRows, row), job, rules)
                                                  .Ask(ReleaseRequest(kHistogramPart));
        EXPECT_TRUE(answer.ok() || (!restarted && FailsWith(answer.status(), {"sends nothing"})));
        if (answer.ok()) released.insert((*answer)[0]);
        EXPECT_EQ(std::ssize(released), (*ReadLedger(*store))->charges_size()) << writes;
      }
      store->writes_left = INT_MAX;
      rules = WithBudget(100, store);
    }
    EXPECT_EQ(released.size(), 3U);
  }
}

TEST(Ledger, ASiteDoesNotStartWithoutIt) {
  const std::shared_ptr<Store> store = MakeMemoryStore();
  ASSERT_TRUE(PrivateSite(kFewRows, PrivateJob("describe", "~ x"), WithBudget(1, store))
                  .Ask(ReleaseRequest(kHistogramPart))
                  .ok());
  ASSERT_TRUE(store->Write("ledger.json", "{\"format_ver").ok());
  EXPECT_TRUE(
      FailsWith(Ledger::Open(store, BudgetOf(1)).status(), {"ledger.json is damaged", "restore"}));
  store->Discard("ledger.json");
  EXPECT_TRUE(FailsWith(Ledger::Open(store, BudgetOf(1)).status(), {"ledger.json is gone"}));
}

// A mechanism whose sums are larger than its noise allows for.
class Overweighted final : public Workload {
 public:
  Overweighted(std::unique_ptr<Workload> inner, double factor)
      : inner_(std::move(inner)), factor_(factor) {}

  absl::StatusOr<v1::Profile> Describe(const v1::Task& task) override {
    return inner_->Describe(task);
  }
  absl::StatusOr<const Objective*> Prepare(const v1::Setup& setup) override {
    return inner_->Prepare(setup);
  }
  absl::StatusOr<Arrays> Sum(const v1::SumRequest& request) override {
    return Arrays{{kPrivateSums, factor_ * inner_->Sum(request)->at(kPrivateSums)}};
  }
  const SiteRules* rules() const override { return inner_->rules(); }

 private:
  std::unique_ptr<Workload> inner_;
  double factor_;
};

struct AuditFinding {
  // A lower bound on epsilon, which is wrong with a chance below 1e-6.
  double epsilon;
  // The rho that the two files' mean answers and their spread imply.
  double rho;
};

// Asks for all of an analysis's releases from two files that differ by a row, many times, and tells
// them apart by the likelihood ratio, which is the best test that there is.
AuditFinding AuditMechanism(const JobOptions& job, const std::string& row, double factor) {
  constexpr int kTrials = 1500;
  constexpr double kChance = 1e-8;
  const v1::Task task = MakeTask(job).value();
  std::vector<v1::SumRequest> requests = {
      ReleaseRequest(job.model == "logistic" ? kMomentsPart : kHistogramPart)};
  for (size_t k = 0; job.model == "logistic" && k < kNewtonRounds.size(); ++k)
    requests.push_back(
        ReleaseRequest(kNewtonRounds[k].part,
                       NewtonPoint{Vector::Zero(1), Matrix::Ones(1, 1), 0.5, 0.25}.Encode()));
  const std::array files = {std::make_shared<const Dataset>(Parsed(kFewRows)),
                            std::make_shared<const Dataset>(Parsed(kFewRows + row))};
  std::vector<Vector> directions;
  for (const v1::SumRequest& request : requests) {
    const auto exact = [&](int file) {
      const auto site = MakeTableWorkload(files[file], WithBudget(1));
      site->Describe(task).IgnoreError();
      return site->Sum(request)->at(kPrivateSums);
    };
    directions.emplace_back(*ShareOfRelease(task.table(), request.part()) * (exact(1) - exact(0)));
  }
  Eigen::ArrayXXd scores = Eigen::ArrayXXd::Zero(kTrials, 2);
  for (int trial = 0; trial < 2 * kTrials; ++trial) {
    PrivateSite site(std::make_unique<Overweighted>(
                         MakeTableWorkload(files[trial % 2], WithBudget(job.epsilon)), factor),
                     job);
    for (size_t k = 0; k < requests.size(); ++k)
      scores(trial / 2, trial % 2) += directions[k].dot(site.Ask(requests[k]).value());
  }
  const double spread = std::sqrt((scores.rowwise() - scores.colwise().mean()).square().mean());
  AuditFinding finding{0, std::pow((scores.col(1).mean() - scores.col(0).mean()) / spread, 2) / 2};
  for (int step = 0; step <= 16; ++step) {
    const Eigen::Array2d above =
        (scores > scores.col(0).mean() + spread * step / 4).cast<double>().colwise().sum();
    if (above[1] == 0 || above[0] == kTrials) continue;
    // Clopper and Pearson's bounds.
    const double found =
        quantile(boost::math::beta_distribution<>(above[1], kTrials - above[1] + 1), kChance);
    const double mistaken =
        quantile(boost::math::beta_distribution<>(above[0] + 1, kTrials - above[0]), 1 - kChance);
    if (found > kUsualDelta)
      finding.epsilon = std::max(finding.epsilon, std::log((found - kUsualDelta) / mistaken));
  }
  return finding;
}

TEST(Privacy, AnAuditFindsNoMoreThanTheStatedEpsilonAndFindsABrokenMechanism) {
  constexpr double kEpsilon = 3;
  const double rho = RhoOf(kEpsilon, kUsualDelta);
  for (const JobOptions& job : {PrivateJob("describe", "~ I(g == 'a')", kEpsilon),
                                PrivateJob("kaplan-meier", "Surv(x, y) ~ 1", kEpsilon),
                                PrivateJob("logistic", "y ~ 1", kEpsilon)}) {
    const AuditFinding found = AuditMechanism(job, "1,3,a\n", 1);
    std::cout << job.model << ": epsilon at least " << found.epsilon << ", rho " << found.rho
              << " of " << rho << "\n";
    EXPECT_LE(found.epsilon, kEpsilon);
    // This is the sharper test: 5.5 standard errors of the distance between the two files' answers.
    EXPECT_NEAR(std::sqrt(2 * found.rho), std::sqrt(2 * rho), 0.21) << job.model;
  }
  const AuditFinding broken =
      AuditMechanism(PrivateJob("describe", "~ I(g == 'a')", kEpsilon), "1,3,a\n", 8);
  std::cout << "broken: epsilon at least " << broken.epsilon << "\n";
  EXPECT_GT(broken.epsilon, kEpsilon);
}

}  // namespace
}  // namespace flexaladin::test
