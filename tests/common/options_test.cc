// The table of a job's options, and its stored form.

#include "common/study/study.h"

#include "tests/support/checks.h"

namespace flexaladin::test {
namespace {

TEST(Options, EachFieldOfAStoredAnalysisHasItsRow) {
  const google::protobuf::Descriptor& stored = *v1::Analysis::descriptor();
  for (int k = 0; k < stored.field_count(); ++k) {
    std::string name = stored.field(k)->name();
    std::ranges::replace(name, '_', '-');
    if (name == "name" || name == "other-options") continue;
    EXPECT_EQ(std::ranges::count(kOptionTable, name, &OptionSpec::name), 1) << name;
  }
}

TEST(Options, AJobIsStoredExactly) {
  const JobOptions job{.model = "mlp",
                       .formula = "`é \"\\\\` ~ a",
                       .l2 = 0.1 + 0.2,
                       .hidden = {3, 4},
                       .only_sites = {"a,b", "c"},
                       .seed = 0,
                       .deadline_given = true,
                       .keep_late_answers = true,
                       .patience = absl::Nanoseconds(1'000'000'001)};
  const v1::Analysis stored = ToAnalysis("", job);
  EXPECT_EQ(stored.formula(), job.formula);
  EXPECT_EQ(stored.l2(), job.l2);
  EXPECT_EQ(stored.deadline(), "30s");
  EXPECT_TRUE(stored.has_seed() && !stored.has_tolerance() && stored.other_options().empty());
  const auto given = [](const JobOptions& each) {
    std::map<std::string, std::vector<std::string>> by_name;
    for (const auto& [option, values] : GivenOptions(each, kOptionTable))
      by_name[option->name()] = values;
    return by_name;
  };
  EXPECT_EQ(given(ToJobOptions(stored).value()), given(job));
  EXPECT_EQ(given(job).at("hidden"), (std::vector<std::string>{"3", "4"}));
}

TEST(Options, ANewRowIsStoredShownAndCheckedWithoutAFieldOfItsOwn) {
  std::vector<OptionSpec> later(kOptionTable.begin(), kOptionTable.end());
  later.push_back({OptionGroup::kRounds, "--quorum N", &JobOptions::min_agents, ""});
  v1::Analysis stored = ToAnalysis("", {.model = "linear", .min_agents = 1}, later);
  EXPECT_EQ(ToJobOptions(stored, later)->min_agents, 1);
  EXPECT_EQ(FormatOptions(stored), R"(--model "linear" --quorum "1")");
  EXPECT_TRUE(FailsWith(ToJobOptions(stored).status(), {"'--quorum'", "a later release"}));
  stored.mutable_other_options(0)->set_values(0, "many");
  EXPECT_TRUE(
      FailsWith(ToJobOptions(stored, later).status(), {"--quorum is 'many'", "whole number"}));
  stored.mutable_other_options(0)->set_name("model");
  EXPECT_TRUE(FailsWith(ToJobOptions(stored).status(), {"'model' is out of its place"}));
}

}  // namespace
}  // namespace flexaladin::test
