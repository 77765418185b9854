#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/agent/workload.h"
#include "client/solver/local_solver.h"
#include "flexaladin/v1/coordinator.pb.h"

namespace flexaladin {

v1::AgentMessage MakeHello(const std::string& name, uint64_t instance);
v1::AgentMessage MakeFailure(absl::string_view message);

// The agent's side of one stream, with no network or clock: a message in, perhaps a reply out.
class Responder {
 public:
  explicit Responder(Workload* workload) : workload_(workload) {}

  // An error means that the agent cannot go on, and should send a Failure. Goodbye is the driver's
  // to handle.
  absl::StatusOr<std::optional<v1::AgentMessage>> Respond(const v1::CoordinatorMessage& message);

 private:
  absl::Status SetUp(const v1::Setup& setup);
  absl::Status Answer(const v1::RoundRequest& request, v1::RoundAnswer* answer);
  absl::Status AnswerSum(const v1::SumRequest& request, v1::RoundAnswer* answer) const;
  absl::Status AnswerRound(const v1::RoundRequest& request, v1::RoundAnswer* answer);

  Workload* workload_;
  bool described_ = false;
  // Those that the profile offered.
  std::vector<std::string> statistics_;
  // Both are set from a Setup until the next Welcome.
  const Objective* objective_ = nullptr;
  std::optional<LocalSolver> solver_;
  // By request id: the standing report, and the latest ones, which may yet become it. A solve
  // depends only on the request and the standing report, so lost answers leave no trace.
  std::map<uint64_t, Report> reports_;
};

}  // namespace flexaladin
