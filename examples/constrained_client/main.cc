// Trains on circular tracks choose a depot, so that the sum of their squared distances to it is
// least. Each keeps its track and its own position to itself, and shares only the depot.
//
//   flexaladin server --model custom --agents 3 --out out/depot
//   constrained_client 127.0.0.1:7451 east 9 1 2      and likewise for the other two

#include <flexaladin/agent.h>

#include <iostream>

using flexaladin::Vector;

// The parameters are the depot's two coordinates, and then the train's.
struct Train : flexaladin::ConstrainedObjective {
  flexaladin::Index Dimension() const override { return 4; }
  Vector InitialPoint() const override { return Vector{{0, 0, centre[0] + radius, centre[1]}}; }

  double Evaluate(const Vector& x, Vector* gradient) const override {
    const Eigen::Vector2d way = x.head(2) - x.tail(2);
    *gradient << 2 * way, -2 * way;
    return way.squaredNorm();
  }

  // The train is on its track.
  flexaladin::Bounds ConstraintBounds() const override {
    return {Vector{{radius * radius}}, Vector{{radius * radius}}};
  }

  Vector Constraints(const Vector& x, flexaladin::SparseMatrix* jacobian) const override {
    const Eigen::Vector2d spoke = x.tail(2) - centre;
    jacobian->insert(0, 2) = 2 * spoke[0];
    jacobian->insert(0, 3) = 2 * spoke[1];
    return Vector{{spoke.squaredNorm()}};
  }

  std::optional<std::vector<flexaladin::SharedVariable>> SharedVariables() const override {
    return {{{"depot east", 0}, {"depot north", 1}}};
  }

  Eigen::Vector2d centre;
  double radius = 1;
};

int main(int argc, char** argv) {
  if (argc != 6) {
    std::cerr << "usage: constrained_client HOST:PORT NAME EAST NORTH RADIUS\n";
    return 2;
  }
  Train train;
  train.centre << std::stod(argv[3]), std::stod(argv[4]);
  train.radius = std::stod(argv[5]);

  const auto result = flexaladin::RunAgent(train, {.server = argv[1], .name = argv[2]});
  if (!result.ok()) {
    std::cerr << result.status().message() << "\n";
    return 1;
  }
  std::cout << result->status << ": depot and train at " << result->solution.transpose()
            << ", multiplier " << result->multipliers[0] << "\n";
}
