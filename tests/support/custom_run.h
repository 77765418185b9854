#pragma once

// Simulated runs of objectives that a test defines.

#include <memory>
#include <vector>

#include "server/rounds/snapshot.h"
#include "tests/support/problems.h"

namespace flexaladin::test {

class CustomRun {
 public:
  // The coordinator's state after a round, and what it then asks of each agent.
  struct Round {
    Vector consensus;
    std::vector<LocalProblem> asked;
  };

  template <typename Kind, typename... Arguments>
  const Kind& Add(Arguments&&... arguments) {
    auto objective = std::make_unique<Kind>(std::forward<Arguments>(arguments)...);
    const Kind& added = *objective;
    objectives_.push_back(std::move(objective));
    return added;
  }

  // The first this many agents will offer only what the first release did.
  void MakeOlder(size_t count) { older_ = count; }

  absl::StatusOr<v1::Result> Run(JobOptions job = {}, const Faults& faults = {});

  // The sum of the objectives.
  double Evaluate(const Vector& x, Vector* gradient = nullptr) const;

  // Of the last run.
  const std::vector<Round>& rounds() const { return rounds_; }

 private:
  std::vector<std::unique_ptr<Objective>> objectives_;
  std::vector<Round> rounds_;
  size_t older_ = 0;
};

// For each member in turn, what a coordinator in this state would ask.
std::vector<LocalProblem> NextProblems(const Snapshot& state);

}  // namespace flexaladin::test
