#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/agent/agent_interface.h"
#include "client/agent/workload.h"
#include "client/solver/local_solver.h"
#include "client/training/trainer.h"
#include "flexaladin/v1/coordinator.pb.h"

namespace flexaladin::client {

// An agent in this process, with no network or clock. It always replies at once.
class Responder final : public AgentInterface {
 public:
  // The most of its own reports that an agent keeps.
  static constexpr size_t kMostKept = 3;

  explicit Responder(Workload* workload) : workload_(workload) {}

  Reply Respond(const v1::CoordinatorMessage& message) override;

 private:
  void ForgetSetup();
  absl::Status SetUp(const v1::Setup& setup);
  absl::Status Answer(const v1::CoordinatorMessage& message, v1::AgentMessage* reply);
  absl::Status AnswerSum(const v1::SumRequest& request, v1::RoundAnswer* answer);
  absl::Status AnswerEvaluation(const v1::RoundRequest& request, v1::RoundAnswer* answer);
  absl::Status AnswerRound(const v1::RoundRequest& request, v1::RoundAnswer* answer);

  Workload* workload_;
  bool described_ = false;
  // What the profile has offered.
  std::vector<std::string> statistics_;
  bool can_train_ = false;
  bool evaluates_ = false;
  bool has_inequalities_ = false;
  // True from a Setup until the next Welcome. There is a solver, a trainer or a nonlinear site if
  // the setup has parameters.
  bool set_up_ = false;
  std::optional<LocalSolver> solver_;
  std::optional<Trainer> trainer_;
  NonlinearSite* nonlinear_site_ = nullptr;
  // A sum is asked for again if its answer is lost or slow.
  v1::FinishedSum last_sum_;
  // By request id: the stored report, and the latest ones, which may yet become it. A solve
  // depends only on the request and the stored report, so lost answers leave no trace.
  std::map<uint64_t, Report> reports_;
};

}  // namespace flexaladin::client
