// Many agents in one process, each with a connection of its own. Agent k has the objective
//
//   (the sum over j of d_j^2 / 2 + sqrt(1 + d_j^2)) + (the sum of d_j)^2 / 2n,   d = x - c_k,
//
// and the centres c_k lie in pairs around the point of all ones, which is therefore the optimum.
// The exit code is 0 only if every agent is told so.
//
//   swarm SERVER AGENTS DIMENSION LOSS dense|gradient

#include <sys/resource.h>

#include <atomic>
#include <cmath>
#include <iostream>
#include <thread>
#include <vector>

#include "flexaladin/agent.h"

namespace {

using flexaladin::Curvature;
using flexaladin::Index;
using flexaladin::Matrix;
using flexaladin::Vector;

class Bowl : public flexaladin::Objective {
 public:
  Bowl(int agent, Index dimension, bool dense) : center_(dimension), dense_(dense) {
    const Index pair = agent / 2;
    for (Index j = 0; j < dimension; ++j) {
      center_[j] =
          1 + (agent % 2 == 0 ? 2 : -2) * std::sin(static_cast<double>((1 + pair) * (1 + j)));
    }
  }

  Index Dimension() const override { return center_.size(); }

  double Evaluate(const Vector& x, Vector* gradient) const override {
    const Eigen::ArrayXd offset = x - center_;
    const Eigen::ArrayXd root = (1 + offset.square()).sqrt();
    *gradient = offset + offset / root + offset.mean();
    return (offset.square().sum() + offset.sum() * offset.mean()) / 2 + root.sum();
  }

  std::optional<Curvature> Hessian(const Vector& x) const override {
    if (!dense_) return std::nullopt;
    Matrix hessian = Matrix::Constant(x.size(), x.size(), 1 / static_cast<double>(x.size()));
    hessian.diagonal().array() += 1 + (1 + (x - center_).array().square()).pow(-1.5);
    return Curvature::Dense(hessian);
  }

 private:
  Vector center_;
  bool dense_;
};

}  // namespace

int main(int argc, char** argv) {
  if (argc != 6) return 2;
  rlimit files{};
  getrlimit(RLIMIT_NOFILE, &files);
  files.rlim_cur = files.rlim_max;
  setrlimit(RLIMIT_NOFILE, &files);

  std::atomic<int> wrong = 0;
  std::vector<std::jthread> agents(std::stoi(argv[2]));
  for (int k = 0; k < std::ssize(agents); ++k) {
    agents[k] = std::jthread([&, k] {
      const Bowl bowl(k, std::stoi(argv[3]), argv[5] == std::string("dense"));
      const auto result = flexaladin::RunAgent(bowl, {.server = argv[1],
                                                      .name = std::to_string(k),
                                                      .patience = absl::Seconds(30),
                                                      .loss = std::stod(argv[4])});
      if (!result.ok()) std::cerr << result.status().message() << "\n";
      if (!result.ok() || (result->solution.array() - 1).abs().maxCoeff() > 1e-5) ++wrong;
    });
  }
  agents.clear();
  return wrong == 0 ? 0 : 1;
}
