// For the comparison with OpenDP. `noise_sampler SCALE COUNT` prints draws of the discrete
// Gaussian.

#include <iostream>
#include <string>

#include "client/privacy/discrete_gaussian.h"

int main(int argc, char** argv) {
  if (argc != 3) return 2;
  flexaladin::client::DiscreteGaussian noise(std::stoull(argv[1]));
  for (int left = std::stoi(argv[2]); left > 0; --left) std::cout << noise.Draw() << "\n";
}
