// A standing federation for the simulator, with small models whose pooled fits are known.
#pragma once

#include <deque>
#include <string>
#include <vector>

#include "simulator/hub_simulation.h"
#include "tests/support/checks.h"
#include "tests/support/problems.h"
#include "tests/support/standing.h"

namespace flexaladin::test {

inline std::string RowsOfSite(int site) {
  Random random(site + 1);
  std::string csv = "y,count,x,unused\n";
  for (int i = 0; i < 30; ++i) {
    const Vector z = random.Normal(3);
    absl::StrAppend(&csv, z[0] + z[1] > 0 ? 1 : 0, ",", static_cast<int>(3 * std::abs(z[0] + z[2])),
                    ",", z[0] + site, ",1\n");
  }
  return csv;
}

// Three sites, named s0 to s2, and a hub with a borrowed store.
struct HubWorld {
  explicit HubWorld(Store* store, bool first_asks_staff = false)
      : hub{{.calendar = absl::UnixEpoch}, store} {
    for (int k = 0; k < 3; ++k) {
      hub.sites.push_back(
          sites.emplace_back(absl::StrCat("s", k), RowsOfSite(k), k > 0 || !first_asks_staff)
              .options);
      hub.options.roles.sites.push_back(hub.sites.back().name);
    }
  }

  SimulatedHub hub;
  std::deque<SiteFixture> sites;
};

inline JobOptions QuickJob(const char* model, const char* formula) {
  return {.model = model, .formula = formula, .deadline = absl::Seconds(1)};
}

inline absl::StatusOr<v1::JobStatus> SubmitStudy(StandingHub& hub, const Caller& analyst,
                                                 const std::vector<JobOptions>& jobs,
                                                 const std::string& token = "") {
  v1::SubmitRequest request;
  *request.mutable_study() = StudyOf(jobs);
  request.set_token(token);
  return hub.Submit(analyst, request);
}

// The fit that one coordinator gives without faults, which other tests compare with pooling.
inline v1::Result Undisturbed(JobOptions job, const std::string& third = RowsOfSite(2)) {
  Sites sites;
  for (int k = 0; k < 3; ++k) sites.AddCsv(absl::StrCat("s", k), k == 2 ? third : RowsOfSite(k));
  job.agents = 3;
  return Simulate(job, sites.list, {}).value();
}

inline void ExpectSameFit(const v1::Result& got, const v1::Result& expected) {
  EXPECT_EQ(got.status(), "converged");
  EXPECT_TRUE(Estimates(got).isApprox(Estimates(expected), 1e-7));
  EXPECT_NEAR(got.coefficients(1).std_error() / expected.coefficients(1).std_error(), 1, 1e-6);
  EXPECT_NEAR(got.null_deviance() / expected.null_deviance(), 1, 1e-9);
}

}  // namespace flexaladin::test
