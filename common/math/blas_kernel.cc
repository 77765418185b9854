// Chooses OpenBLAS's kernels by what the processor can do. OpenBLAS itself goes by a list of
// models, and takes any that is newer than its release for a Prescott of 2004.

#include <cblas.h>

#include <cstdlib>
#include <string>

#include "common/math/blas.h"

#ifdef __x86_64__
// OpenBLAS's constructor calls the second of these. They are there if it has several kernels.
extern "C" {
[[gnu::weak]] void gotoblas_dynamic_quit();
[[gnu::weak]] void gotoblas_dynamic_init();
void gotoblas_init();
}
#endif

namespace flexaladin {

#ifdef __x86_64__
namespace {

// The name of the best kernel; null for a processor so old that OpenBLAS knows it.
const char* KernelForFeatures() {
  __builtin_cpu_init();
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") &&
      __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512bw")) {
    return "SkylakeX";
  }
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return "Haswell";
  return nullptr;
}

}  // namespace

// NOLINTBEGIN(concurrency-mt-unsafe): it runs as the program or the library is loaded.
// Nothing calls it, so the linker is told its name.
extern "C" [[gnu::constructor]] void flexaladin_choose_blas_kernel() {
  // OpenBLAS has no other way to be told, and a user who sets it is obeyed.
  constexpr char kVariable[] = "OPENBLAS_CORETYPE";
  gotoblas_init();
  const char* const kernel = KernelForFeatures();
  const char* const named = std::getenv(kVariable);
  if (kernel == nullptr || gotoblas_dynamic_init == nullptr || (named != nullptr && *named != '\0'))
    return;
  setenv(kVariable, kernel, /*overwrite=*/1);
  gotoblas_dynamic_quit();
  gotoblas_dynamic_init();
  unsetenv(kVariable);
}
// NOLINTEND(concurrency-mt-unsafe)
#endif

std::string BlasKernel() { return openblas_get_corename(); }

}  // namespace flexaladin
