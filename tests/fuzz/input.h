#pragma once

#include <cstddef>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <string>

#include "absl/strings/string_view.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size);

namespace flexaladin::test {

// A fuzzer's bytes, taken from the front. Past the end there are zeros.
class FuzzInput {
 public:
  FuzzInput(const uint8_t* data, size_t size) : rest_(reinterpret_cast<const char*>(data), size) {}

  bool empty() const { return rest_.empty(); }
  size_t Byte() { return empty() ? 0 : static_cast<unsigned char>(Bytes(1)[0]); }
  absl::string_view Bytes(size_t count) {
    const absl::string_view taken = rest_.substr(0, count);
    rest_.remove_prefix(taken.size());
    return taken;
  }

  // Overwrites, inserts or removes a few bytes. Spoiling valid data reaches states that random
  // bytes never would.
  void Spoil(std::string* bytes) {
    const size_t high = Byte();
    const size_t position = (high * 256 + Byte()) % (bytes->size() + 1);
    const size_t how = Byte();
    const absl::string_view patch = Bytes(how % 9);
    bytes->replace(position, how < 200 ? patch.size() : how % 5, patch.data(), patch.size());
  }

 private:
  absl::string_view rest_;
};

inline void Require(bool holds, const char* what) {
  if (holds) return;
  std::fprintf(stderr, "violated: %s\n", what);
  std::abort();
}

}  // namespace flexaladin::test
