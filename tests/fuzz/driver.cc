// Stands in for libFuzzer in ordinary builds, so that every test run exercises the fuzz targets.

#include <cstddef>
#include <cstdint>
#include <random>
#include <vector>

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size);

int main() {
  std::mt19937 engine(1);
  for (int run = 0; run < 1000; ++run) {
    std::vector<uint8_t> input(engine() % 300);
    for (uint8_t& byte : input) byte = static_cast<uint8_t>(engine());
    LLVMFuzzerTestOneInput(input.data(), input.size());
  }
}
