// An agent on the public interface alone, for `--model custom`. It minimises
//   (x - c)' (I + ones / n) (x - c) / 2,   with every c_j = CENTER,
// so a federation's optimum is the mean of its agents' centres. Each solve takes at least DELAY.
// It prints each round's number, first parameter and objective, and logs its solution's end.
//
//   quadratic_agent SERVER NAME DIMENSION CENTER DELAY [PEERS PEER-CERTS IDENTITY]

#include <iostream>
#include <sstream>
#include <string>

#include "absl/time/clock.h"
#include "flexaladin/agent.h"

namespace {

using flexaladin::Index;
using flexaladin::Matrix;
using flexaladin::Vector;

struct SlowQuadratic : flexaladin::Objective {
  Index Dimension() const override { return n; }

  double Evaluate(const Vector& x, Vector* gradient) const override {
    const Vector offset = x.array() - center;
    *gradient = offset.array() + offset.mean();
    return gradient->dot(offset) / 2;
  }

  std::optional<flexaladin::Curvature> Hessian(const Vector& /*x*/) const override {
    absl::SleepFor(delay);
    return flexaladin::Curvature::Dense(Matrix::Identity(n, n).array() + 1.0 / n);
  }

  Index n = 0;
  double center = 0;
  absl::Duration delay;
};

}  // namespace

int main(int argc, char** argv) {
  SlowQuadratic objective;
  if ((argc != 6 && argc != 9) || !absl::ParseDuration(argv[5], &objective.delay)) return 2;
  objective.n = std::stoi(argv[3]);
  objective.center = std::stod(argv[4]);
  const auto print = [](const flexaladin::RoundStart& start) {
    std::cout << start.round << " " << start.estimate[0] << " " << start.objective << "\n";
  };
  flexaladin::AgentOptions options{.server = argv[1], .name = argv[2], .on_round = print};
  if (argc == 9) {
    std::istringstream peers(argv[6]);
    for (std::string peer; std::getline(peers, peer, ',');)
      options.secure_aggregation.peers.push_back(peer);
    options.secure_aggregation.peer_certs = {argv[7]};
    options.secure_aggregation.identity = argv[8];
  }
  const auto result = flexaladin::RunAgent(objective, options);
  if (!result.ok()) {
    std::cerr << result.status().message() << "\n";
    return 1;
  }
  std::cerr << result->solution.size() << " numbers, the last " << result->solution.tail(1) << "\n";
  return 0;
}
