// Property tests of the site's rules: whether what leaves lets one row's value be worked out.

#include <gtest/gtest.h>

#include <Eigen/QR>

#include <map>
#include <memory>
#include <random>
#include <set>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "client/gate/gate.h"
#include "client/models/table_workload.h"
#include "client/rules/answered_rows.h"
#include "common/net/wire.h"
#include "common/statistic/withholding.h"
#include "common/study/store.h"
#include "tests/client/tables.h"
#include "tests/support/checks.h"
#include "tests/support/problems.h"

namespace flexaladin::test {
namespace {

// People with a secret number, and columns whose cells and cross-tables are often small.
struct People {
  explicit People(uint64_t seed) {
    std::mt19937_64 engine(seed);
    const auto chance = [&](double p) { return std::bernoulli_distribution(p)(engine); };
    for (int i = 0; i < 36; ++i) {
      secrets[i] = std::normal_distribution(50.0, 10.0)(engine);
      const bool woman = chance(0.5);
      const char* const stage = chance(0.12) ? "iv" : (chance(0.5) ? "i" : "ii");
      const char* const ward = chance(woman ? 0.12 : 0.6) ? "b" : "a";
      others.push_back(
          absl::StrCat(i + 1, ",", 30 + engine() % 50, woman ? ",f," : ",m,", stage, ",", ward));
      absl::StrAppend(&others.back(), chance(woman ? 0.12 : 0.5) ? ",y" : ",n");
    }
  }

  std::string Csv(const Vector& values) const {
    std::string csv = "secret,n,age,sex,stage,ward,smoker\n";
    for (Index i = 0; i < values.size(); ++i)
      absl::StrAppend(&csv, Exact(values[i]), ",", others[i], "\n");
    return csv;
  }

  Vector secrets = Vector(36);
  std::vector<std::string> others;
};

JobOptions RandomJob(std::mt19937_64* engine) {
  const auto pick = [&](std::initializer_list<const char*> choices) {
    return std::string(choices.begin()[(*engine)() % choices.size()]);
  };
  JobOptions job{.model = "linear",
                 .subset = pick({"", "", "", "age > 35", "n > 1", "age > 36", "stage != 'iv'"}),
                 .agents = 2,
                 .fail_fast = true};
  if ((*engine)() % 4 == 0) {
    job.model = "describe";
    job.formula =
        pick({"stage", "ward", "I(n == 7)", "I(sex == 'f' & smoker == 'y')"}) + " ~ secret";
    return job;
  }
  job.formula = absl::StrCat("secret ~ ", pick({"sex", "sex", "age", "stage", "sex * ward"}),
                             pick({"", " + smoker", " + ward", " + I(age > 75)"}));
  const std::string extra =
      pick({"robust", "robust", "ward", "stage", "validate", "validate", "per-site", "weights"});
  if (extra == "robust") job.errors = extra;
  if (extra == "ward" || extra == "stage") job.cluster = extra;
  if (extra == "validate") job.validate = "sites";
  if (extra == "weights") job.weights = pick({"1 + (n == 7)", "age"});
  job.per_site = extra == "per-site";
  return job;
}

// Runs a job, and gives the messages that the first site answered.
std::vector<v1::CoordinatorMessage> RecordJob(const JobOptions& job, const People& people,
                                              const SiteRules& rules) {
  Sites sites;
  sites.AddCsv("a", people.Csv(people.secrets), rules);
  const People others(999);
  sites.AddCsv("b", others.Csv(others.secrets));
  std::vector<v1::CoordinatorMessage> asked;
  sites.list[0].tap = [&](const v1::CoordinatorMessage& message,
                          const std::vector<ClearedMessage>& replies) {
    if (replies.empty() ? message.has_setup() : !replies[0]->has_failure())
      asked.push_back(message);
  };
  Simulate(job, sites.list, {}).IgnoreError();
  return asked;
}

void AddNumbersOf(const google::protobuf::Message& message, std::vector<double>* numbers) {
  const google::protobuf::Reflection& reflection = *message.GetReflection();
  for (int k = 0; k < message.GetDescriptor()->field_count(); ++k) {
    const google::protobuf::FieldDescriptor* const field = message.GetDescriptor()->field(k);
    const bool is_number = field->type() == google::protobuf::FieldDescriptor::TYPE_DOUBLE;
    for (int j = 0; field->is_repeated() && j < reflection.FieldSize(message, field); ++j) {
      if (is_number) numbers->push_back(reflection.GetRepeatedDouble(message, field, j));
      if (field->message_type() != nullptr)
        AddNumbersOf(reflection.GetRepeatedMessage(message, field, j), numbers);
    }
    if (field->is_repeated()) continue;
    if (is_number) numbers->push_back(reflection.GetDouble(message, field));
    if (field->message_type() != nullptr && reflection.HasField(message, field))
      AddNumbersOf(reflection.GetMessage(message, field), numbers);
  }
}

// Every number that leaves in reply to those messages, with 0 for NaN.
Vector Replay(const std::vector<v1::CoordinatorMessage>& asked, const std::string& csv,
              const SiteRules& rules) {
  const auto site = MakeTableWorkload(Parsed(csv), rules, "a");
  Gate gate(site.get(), {});
  std::vector<double> numbers;
  for (const v1::CoordinatorMessage& message : asked) {
    if (const std::optional<ClearedMessage> reply = gate.Respond(message))
      AddNumbersOf(**reply, &numbers);
  }
  const Eigen::Map<const Vector> all(numbers.data(), std::ssize(numbers));
  return all.array().isNaN().select(0, all);
}

// Changes each row's secret in turn, and sees how the answers move. A secret can be recovered if
// some combination of the answers moves with it and with no other, even by one who knows every
// other column.
int CountRecoverable(const std::vector<v1::CoordinatorMessage>& asked, const People& people,
                     const SiteRules& rules) {
  // The answers are at most quadratic, or nearly, so a central difference has only rounding.
  constexpr double kChange = 1e-3;
  const Index rows = people.secrets.size();
  const Vector usual = Replay(asked, people.Csv(people.secrets), rules);
  Matrix slopes = Matrix::Zero(rows, usual.size());
  for (Index i = 0; i < rows; ++i) {
    const Vector above =
        Replay(asked, people.Csv(people.secrets + kChange * Vector::Unit(rows, i)), rules);
    const Vector below =
        Replay(asked, people.Csv(people.secrets - kChange * Vector::Unit(rows, i)), rules);
    if (above.size() == usual.size() && below.size() == usual.size()) slopes.row(i) = above - below;
  }
  for (Index j = 0; j < slopes.cols(); ++j) {
    // A count that jumps says that a value is near an edge of a bin, and not whose it is.
    const bool is_count = usual[j] == std::round(usual[j]);
    const double length = slopes.col(j).norm();
    slopes.col(j) *=
        !is_count && length > 1e-8 * std::max(1.0, std::abs(usual[j])) ? 1 / length : 0;
  }
  if (!slopes.any()) return 0;
  Eigen::ColPivHouseholderQR<Matrix> span(slopes);
  span.setThreshold(1e-5);
  const Matrix basis = Matrix(span.householderQ()).leftCols(span.rank());
  return static_cast<int>((basis.rowwise().squaredNorm().array() > 1 - 1e-6).count());
}

TEST(Recovery, NoAnswerUnderStrictRulesGivesARowsValueAway) {
  int answered = 0;
  int leaks_without_rules = 0;
  for (uint64_t seed = 1; seed <= 80; ++seed) {
    std::mt19937_64 engine(seed);
    const People people(seed);
    const JobOptions job = RandomJob(&engine);
    const SiteRules strict{.strict = true};
    const std::vector<v1::CoordinatorMessage> asked = RecordJob(job, people, strict);
    answered += asked.size() > 2 ? 1 : 0;
    EXPECT_EQ(CountRecoverable(asked, people, strict), 0)
        << seed << ": " << job.formula << " " << job.subset << job.cluster << job.errors
        << job.validate;
    if (seed <= 30)
      leaks_without_rules += CountRecoverable(RecordJob(job, people, {}), people, {}) > 0 ? 1 : 0;
  }
  EXPECT_GE(answered, 20);
  EXPECT_GE(leaks_without_rules, 5);
}

TEST(Recovery, NorDoAllTheAnswersTogetherUnderGuardedRules) {
  int answered = 0;
  int leaks_under_strict_rules = 0;
  for (uint64_t seed = 1; seed <= 6; ++seed) {
    const People people(seed);
    for (const bool guarded : {true, false}) {
      std::mt19937_64 engine(seed);
      const SiteRules rules{.strict = true,
                            .guarded = guarded,
                            .answered = std::make_shared<AnsweredRows>(MakeMemoryStore())};
      std::vector<v1::CoordinatorMessage> asked;
      for (int k = 0; k < 12; ++k) {
        JobOptions job = RandomJob(&engine);
        if (k % 2 == 0)
          job = {.model = "linear",
                 .formula = "secret ~ 1",
                 .subset = absl::StrCat("n > ", 4 + engine() % 8),
                 .agents = 2,
                 .fail_fast = true};
        const std::vector<v1::CoordinatorMessage> own = RecordJob(job, people, rules);
        asked.insert(asked.end(), own.begin(), own.end());
        answered += guarded && own.size() > 2 ? 1 : 0;
      }
      const int recoverable = CountRecoverable(asked, people, {.strict = true});
      EXPECT_TRUE(!guarded || recoverable == 0) << seed;
      leaks_under_strict_rules += recoverable > 0 ? 1 : 0;
    }
  }
  EXPECT_GE(answered, 12);
  EXPECT_GE(leaks_under_strict_rules, 3);
}

TEST(Recovery, JoinedStepsFallOnRowsTimesOnlyByChance) {
  int marks = 0;
  int hits = 0;
  for (uint64_t seed = 1; seed <= 50; ++seed) {
    std::mt19937_64 engine(seed);
    std::vector<double> steps(100);
    for (double& step : steps) step = static_cast<double>(engine() % 2000);
    const MergedSteps merged = MergeSmallSteps(steps);
    std::map<double, int> counts;
    for (const double step : steps) ++counts[merged.Moved(step)];
    std::vector<double> shown;
    for (const auto& [place, count] : counts) {
      EXPECT_GE(count, kLeastCell);
      shown.push_back(place);
    }
    for (const auto& [first, last] : merged.runs) shown.insert(shown.end(), {first, last});
    for (const double mark : shown) hits += std::ranges::count(steps, mark) > 0 ? 1 : 0;
    marks += static_cast<int>(shown.size());
  }
  // One step in twenty has a row.
  EXPECT_LT(hits, 0.08 * marks);
}

}  // namespace
}  // namespace flexaladin::test
