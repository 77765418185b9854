#include "server/algorithm/method.h"

#include <algorithm>

#include "common/net/wire.h"
#include "server/algorithm/averaging.h"
#include "server/algorithm/consensus.h"
#include "server/algorithm/coupled.h"

namespace flexaladin::server {

std::unique_ptr<Method> MakeMethod(const v1::Setup& setup) {
  const v1::Plan::Algorithm algorithm = setup.plan().algorithm();
  if (algorithm == v1::Plan::ALGORITHM_FT_ALADIN) return MakeCoupledMethod(setup.plan());
  if (algorithm == v1::Plan::ALGORITHM_FEDAVG)
    return std::make_unique<Averaging>(View(setup.start()));
  return std::make_unique<Consensus>(View(setup.start()), setup.plan());
}

Vector Joined(const std::vector<Vector>& parts) {
  Index size = 0;
  for (const Vector& part : parts) size += part.size();
  Vector whole(size);
  Index first = 0;
  for (const Vector& part : parts) {
    whole.segment(first, part.size()) = part;
    first += part.size();
  }
  return whole;
}

bool AllReported(const std::vector<AgentState>& agents) {
  return std::ranges::all_of(agents,
                             [](const AgentState& agent) { return agent.report != nullptr; });
}

std::vector<const Report*> ReportsOf(const std::vector<AgentState>& agents) {
  std::vector<const Report*> reports;
  for (const AgentState& agent : agents) {
    if (agent.report != nullptr) reports.push_back(agent.report);
  }
  return reports;
}

Curvature SumCurvatures(const std::vector<const Report*>& reports) {
  Curvature sum = Curvature::Scalar(reports.front()->point.size(), 0);
  for (const Report* report : reports) sum += report->curvature;
  return sum;
}

}  // namespace flexaladin::server
