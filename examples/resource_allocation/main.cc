// Tenants share a link's bandwidth, so that their total benefit is greatest. Each learns its own
// share and the price.
//
//   flexaladin server --model custom --demand 100 --agents 3 --out out/bandwidth
//   resource_allocation 127.0.0.1:7451 video 5 40 [TLS_DIR]      and likewise for the other two

#include <flexaladin/agent.h>

#include <cmath>
#include <iostream>

using flexaladin::Matrix;
using flexaladin::Vector;

// Minus the benefit, weight * log(1 + x), of a share x between 0 and `most`.
struct Tenant : flexaladin::Objective {
  flexaladin::Index Dimension() const override { return 1; }
  Vector InitialPoint() const override { return Vector::Constant(1, most / 2); }

  double Evaluate(const Vector& x, Vector* gradient) const override {
    (*gradient)[0] = -weight / (1 + x[0]);
    return -weight * std::log1p(x[0]);
  }

  std::optional<flexaladin::Curvature> Hessian(const Vector& x) const override {
    return flexaladin::Curvature::Scalar(1, weight / std::pow(1 + x[0], 2));
  }

  std::optional<flexaladin::Bounds> GetBounds() const override {
    return flexaladin::Bounds{Vector::Zero(1), Vector::Constant(1, most)};
  }

  // The shares add up to the coordinator's --demand.
  std::optional<flexaladin::Coupling> GetCoupling() const override {
    return flexaladin::Coupling{Matrix::Ones(1, 1), Vector::Zero(1)};
  }

  double weight = 1;
  double most = 1;
};

int main(int argc, char** argv) {
  if (argc != 5 && argc != 6) {
    std::cerr << "usage: resource_allocation HOST:PORT NAME WEIGHT MOST [TLS_DIR]\n";
    return 2;
  }
  Tenant tenant;
  tenant.weight = std::stod(argv[3]);
  tenant.most = std::stod(argv[4]);

  const auto result = flexaladin::RunAgent(
      tenant, {.server = argv[1], .name = argv[2], .tls = {argc == 6 ? argv[5] : ""}});
  if (!result.ok()) {
    std::cerr << result.status().message() << "\n";
    return 1;
  }
  // The price is the rise in cost for one more unit, and cost here is minus benefit.
  std::cout << result->status << ": share " << result->solution[0] << ", at a marginal benefit of "
            << -result->prices[0] << "\n";
}
