#pragma once

#include <cstdint>
#include <random>

namespace flexaladin {

// A number that no other process or call is likely to get, whatever the seed. Never 0.
inline uint64_t UniqueNumber() {
  std::random_device device;
  return (uint64_t{device()} << 32 | device()) | 1;
}

}  // namespace flexaladin
