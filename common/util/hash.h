// Hashes and random numbers. None of them is cryptographic.
#pragma once

#include <cstdint>
#include <random>

#include "absl/strings/string_view.h"

namespace flexaladin {

// A hash that is the same in every process and on every platform, which those of Abseil and the
// standard library are not.
class StableHash {
 public:
  StableHash& Add(uint64_t number) {
    // SplitMix64's output function.
    uint64_t z = (state_ ^ number) + 0x9e3779b97f4a7c15;
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
    z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
    state_ = z ^ (z >> 31);
    return *this;
  }

  StableHash& Add(absl::string_view bytes) {
    uint64_t fnv = 0xcbf29ce484222325;
    for (const char byte : bytes) fnv = (fnv ^ static_cast<unsigned char>(byte)) * 0x100000001b3;
    return Add(fnv);
  }

  uint64_t value() const { return state_; }
  // Uniform on [0, 1).
  double unit() const { return static_cast<double>(state_ >> 11) * 0x1p-53; }

 private:
  uint64_t state_ = 0;
};

// A draw from [0, 1) for one site and request. It depends on nothing else, so a seed gives the
// same attendance whatever the timing. `purpose` keeps different kinds of draw independent.
inline double Draw(absl::string_view purpose, uint64_t seed, absl::string_view site,
                   uint64_t request_id) {
  return StableHash().Add(purpose).Add(seed).Add(site).Add(request_id).unit();
}

// A number that no other process or call is likely to get, whatever the seed. Never 0.
inline uint64_t UniqueNumber() {
  std::random_device device;
  return (uint64_t{device()} << 32 | device()) | 1;
}

}  // namespace flexaladin
