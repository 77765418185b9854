#pragma once

#include <functional>
#include <memory>
#include <string>

#include "client/program/program.h"
#include "common/util/hash.h"
#include "flexaladin/objective.h"

namespace flexaladin::simulator {

// One site's workload in a simulation. Each of its programs is the production agent around an
// objective, and crashes, hangs or is slow as a seed decides. It must outlive its programs.
class SimulatedPrograms final : public client::ProgramLauncher {
 public:
  using MakeObjective = std::function<std::unique_ptr<Objective>(const ParamMap&)>;

  // Chances for each message to a program.
  struct Faults {
    uint64_t seed = 1;
    double crashes = 0;
    double hangs = 0;
    // Its reply waits until the site next looks for one.
    double delays = 0;
  };

  SimulatedPrograms(std::string workload, MakeObjective make)
      : workload_(std::move(workload)), make_(std::move(make)) {}

  std::vector<std::string> Workloads() const override { return {workload_}; }
  absl::StatusOr<std::unique_ptr<client::Program>> Start(const std::string& workload,
                                                         const ParamMap& params) override;

  // It may be changed at any time.
  Faults faults;
  // How many programs have started, are still running, and were given a result.
  int started() const { return started_; }
  int running() const { return running_; }
  int results() const { return results_; }

 private:
  class SimulatedProgram;

  bool Happens(double chance) { return Draw("program", faults.seed, "", ++draws_) < chance; }

  std::string workload_;
  MakeObjective make_;
  uint64_t draws_ = 0;
  int started_ = 0;
  int running_ = 0;
  int results_ = 0;
};

}  // namespace flexaladin::simulator
