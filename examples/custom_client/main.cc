// Sites agree on the meeting point with the least total travel, and none sends its address.
//
//   flexaladin server --model custom --agents 3 --out out/meeting
//   custom_client 127.0.0.1:7451 north 0 9 [TLS_DIR]      and likewise for the other two

#include <flexaladin/agent.h>
#include <flexaladin/derivative_check.h>

#include <cmath>
#include <iostream>

using flexaladin::Vector;

// The distance from home, rounded off within one unit of it.
struct Travel : flexaladin::Objective {
  flexaladin::Index Dimension() const override { return 2; }

  double Evaluate(const Vector& x, Vector* gradient) const override {
    const double distance = std::sqrt(1 + (x - home).squaredNorm());
    *gradient = (x - home) / distance;
    return distance;
  }

  Vector home;
};

int Fail(absl::string_view why) {
  std::cerr << why << "\n";
  return 1;
}

int main(int argc, char** argv) {
  if (argc != 5 && argc != 6) return Fail("usage: custom_client HOST:PORT NAME X Y [TLS_DIR]");
  Travel travel;
  travel.home = Vector{{std::stod(argv[3]), std::stod(argv[4])}};
  const absl::Status checked = flexaladin::CheckDerivatives(travel, Vector::Ones(2));
  if (!checked.ok()) return Fail(checked.message());

  const auto result = flexaladin::RunAgent(
      travel, {.server = argv[1], .name = argv[2], .tls = {argc == 6 ? argv[5] : ""}});
  if (!result.ok()) return Fail(result.status().message());
  std::cout << result->status << ": meet at " << result->solution.transpose() << "\n";
}
