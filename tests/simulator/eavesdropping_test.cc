// What a coordinator could work out if it kept all that the sites sent, even what it lost.

#include <gtest/gtest.h>

#include <bit>
#include <cmath>
#include <map>
#include <set>

#include "common/masking/fixed_point.h"
#include "common/masking/group.h"
#include "common/net/wire.h"
#include "server/hub/single_job_hub.h"
#include "tests/support/problems.h"

namespace flexaladin::test {
namespace {

using google::protobuf::FieldDescriptor;
using google::protobuf::Message;

// Calls `visit` with each number that is not 0, at any depth.
void ForEachNumber(const Message& message,
                   const std::function<void(const FieldDescriptor*, double)>& visit) {
  const google::protobuf::Reflection& read = *message.GetReflection();
  std::vector<const FieldDescriptor*> fields;
  read.ListFields(message, &fields);
  for (const FieldDescriptor* field : fields) {
    const bool list = field->is_repeated();
    for (int k = 0; k < (list ? read.FieldSize(message, field) : 1); ++k) {
      double number = 0;
      if (field->cpp_type() == FieldDescriptor::CPPTYPE_MESSAGE) {
        ForEachNumber(
            list ? read.GetRepeatedMessage(message, field, k) : read.GetMessage(message, field),
            visit);
      } else if (field->cpp_type() == FieldDescriptor::CPPTYPE_DOUBLE) {
        number = list ? read.GetRepeatedDouble(message, field, k) : read.GetDouble(message, field);
      } else if (field->cpp_type() == FieldDescriptor::CPPTYPE_UINT32) {
        number = list ? read.GetRepeatedUInt32(message, field, k) : read.GetUInt32(message, field);
      }
      if (number != 0) visit(field, number);
    }
  }
}

class Recording {
 public:
  // Listens to the sites from now on.
  Recording(const JobOptions& job, Sites* sites) {
    for (SimulatedSite& site : sites->list) {
      ForEachNumber(site.workload->Describe(MakeTask(job).value()).value(),
                    [&](const FieldDescriptor* field, double number) {
                      if (field->cpp_type() == FieldDescriptor::CPPTYPE_DOUBLE)
                        own_numbers_.insert(number);
                    });
      site.tap = [this, name = site.name, group = site.peers->group()](
                     const v1::CoordinatorMessage& asked,
                     const std::vector<ClearedMessage>& replies) {
        for (const ClearedMessage& reply : replies) Hear(name, GroupName(group), asked, *reply);
      };
    }
  }

  // Also looks for the sites' own means and squares in what the coordinator keeps.
  void Search(const Message& kept) {
    ForEachNumber(kept, [&](const FieldDescriptor* field, double number) {
      if (own_numbers_.contains(number)) findings_.insert("kept " + field->name());
    });
  }

  // Each way in which privacy failed.
  std::set<std::string> Findings() {
    for (const auto& [step, parts] : steps_) {
      FindOpenSums(parts);
      for (const auto& [site, part] : parts) FindReusedMasks(part.bytes);
    }
    return findings_;
  }

  int repeats = 0;
  int whole_sums = 0;
  int partial_sums = 0;

 private:
  struct Part {
    std::string bytes;
    v1::Masking masking;
  };

  void Hear(const std::string& site, const std::string& group, const v1::CoordinatorMessage& asked,
            const v1::AgentMessage& reply) {
    ForEachNumber(reply, [&](const FieldDescriptor* field, double /*number*/) {
      // The agent's revision, and the terms of the formula.
      if (field->name() != "revision" && field->name() != "variables")
        findings_.insert("sent " + field->name());
    });
    if (!reply.profile().fingerprint().empty() ||
        !reply.introduction().outline().fingerprint().empty())
      findings_.insert("sent fingerprint");
    if (asked.has_gathering()) {
      keys_[site].clear();
      for (const v1::KeyOffer& offer : asked.gathering().offers())
        keys_[site] += offer.public_key();
    }
    const v1::Contribution& sent =
        reply.has_answer() ? reply.answer().contribution() : reply.contribution();
    if (sent.words().empty()) return;
    const v1::Masking& masking =
        asked.has_request() ? asked.request().masking() : asked.gathering().masking();
    const auto [part, is_new] = steps_[absl::StrCat(group, keys_[site], sent.step())].emplace(
        site, Part{sent.words(), masking});
    repeats += is_new ? 0 : 1;
    if (part->second.bytes != sent.words()) findings_.insert("two values for one step");
  }

  void FindOpenSums(const std::map<std::string, Part>& parts) {
    const v1::Masking& masking = parts.begin()->second.masking;
    for (unsigned chosen = 1; chosen < 1U << parts.size(); ++chosen) {
      FixedPoint sum(masking.numbers(), static_cast<int>(masking.words()));
      unsigned place = 0;
      for (const auto& [site, part] : parts) {
        if ((chosen >> place++) % 2 == 1) sum.Add(part.bytes);
      }
      const Vector numbers = sum.ToDoubles();
      // One random number in 2^32 is within range, and so in a few runs one might be by chance.
      const bool open = numbers.array().isFinite().count() > 1;
      const bool whole = std::popcount(chosen) == kLeastInGroup;
      ++(whole ? whole_sums : partial_sums);
      if (open != whole) findings_.insert(whole ? "a whole sum is shut" : "a partial sum opens");
      for (const double number : numbers) {
        if (open && own_numbers_.contains(number)) findings_.insert("a site's own number opens");
      }
    }
  }

  // Nearly every word of an unmasked number is all zeros or all ones, so a mask that covered two
  // values would show as the same words twice.
  void FindReusedMasks(const std::string& bytes) {
    for (size_t at = 0; at < std::min<size_t>(bytes.size(), 800); at += sizeof(uint64_t)) {
      if (!words_.insert(bytes.substr(at, sizeof(uint64_t))).second)
        findings_.insert("a mask covers two values");
    }
  }

  std::set<double> own_numbers_;
  // By site, those that it masks with.
  std::map<std::string, std::string> keys_;
  // By group, keys and step; and then by site.
  std::map<std::string, std::map<std::string, Part>> steps_;
  std::set<std::string> words_;
  std::set<std::string> findings_;
};

struct Overheard {
  std::set<std::string> findings;
  int repeats = 0;
  int whole_sums = 0;
  int partial_sums = 0;
  int restarts = 0;
  int resumptions = 0;
};

Overheard Overhear(bool masked, uint64_t seeds) {
  Regression problem("poisson", 6, 25, 1);
  JobOptions& job = problem.job;
  job.secure_aggregation = masked;
  job.errors = "robust";
  job.term_tests = true;
  job.patience = 100 * job.deadline;
  EXPECT_TRUE(problem.sites.FormGroups().ok());
  Recording recording(job, &problem.sites);
  Overheard heard;
  for (uint64_t seed = 1; seed <= seeds; ++seed) {
    const Faults faults{.seed = seed,
                        .loss = 0.3,
                        .delay = job.deadline / 10,
                        .duplication = 0.1,
                        .reordering = 0.1,
                        .site_restarts = 0.03,
                        .coordinator_restarts = 0.01,
                        .until = 40 * job.deadline};
    int rounds = 0;
    const auto observer = [&](const SingleJobHub& coordinator, const Effects& effects,
                              absl::Duration) {
      heard.resumptions +=
          coordinator.rounds() < std::exchange(rounds, coordinator.rounds()) ? 1 : 0;
      const std::optional<Snapshot> saved =
          effects.progressed ? coordinator.TakeSnapshot() : std::nullopt;
      if (!saved) return;
      recording.Search(saved->header);
      for (const auto& [name, member] : saved->members) recording.Search(*member.profile);
    };
    const v1::Result result = Simulate(job, problem.sites.list, faults, observer).value();
    EXPECT_EQ(result.status(), "converged") << seed;
    EXPECT_TRUE(Estimates(result).isApprox(problem.estimates, 1e-7)) << seed;
    recording.Search(result);
    for (const v1::Result::Site& site : result.sites())
      heard.restarts += static_cast<int>(site.disconnects());
  }
  heard.findings = recording.Findings();
  heard.repeats = recording.repeats;
  heard.whole_sums = recording.whole_sums;
  heard.partial_sums = recording.partial_sums;
  return heard;
}

TEST(Eavesdropping, UnderLossAndRestartsOnlyWholeGroupsSumsOpen) {
  const Overheard heard = Overhear(/*masked=*/true, 8);
  EXPECT_EQ(heard.findings, std::set<std::string>());
  EXPECT_GT(heard.whole_sums, 200);
  EXPECT_GT(heard.partial_sums, 6 * heard.whole_sums) << "some steps must have been cut short";
  EXPECT_GT(heard.repeats, 100);
  EXPECT_GT(heard.restarts, 8);
  EXPECT_GT(heard.resumptions, 0);
}

TEST(Eavesdropping, WithoutMasksItFindsEverySitesNumbers) {
  const std::set<std::string> findings = Overhear(/*masked=*/false, 1).findings;
  for (const char* finding : {"sent rows", "sent counts", "sent mean", "sent fingerprint",
                              "sent gradient", "sent values", "kept mean"}) {
    EXPECT_TRUE(findings.contains(finding)) << finding;
  }
}

}  // namespace
}  // namespace flexaladin::test
