#include "common/math/vector_loops.h"

// The choice between clones is made before ThreadSanitizer has started, and would crash under it.
#if defined(__x86_64__) && !defined(__SANITIZE_THREAD__)
#define FLEXALADIN_WIDE __attribute__((target_clones("avx2", "default")))
#else
#define FLEXALADIN_WIDE
#endif

namespace flexaladin {
namespace {

// Four numbers, at any address that suits one. A compiler would not reorder a sum to use these.
using Four [[gnu::vector_size(32), gnu::aligned(8), gnu::may_alias]] = double;
// The numbers in a line of the cache.
constexpr ptrdiff_t kLine = 8;

inline const Four& FourAt(const double* first) { return *reinterpret_cast<const Four*>(first); }
inline Four& FourAt(double* first) { return *reinterpret_cast<Four*>(first); }
inline double SumOf(const Four& four) { return (four[0] + four[1]) + (four[2] + four[3]); }

}  // namespace

FLEXALADIN_WIDE void AddMultiple(Shifted x, double factor, double* out, const double* next) {
  ptrdiff_t k = 0;
  for (; k + kLine <= x.size; k += kLine) {
    __builtin_prefetch(next + k, /*write=*/0, /*locality=*/2);
    FourAt(out + k) += factor * (FourAt(x.values + k) - x.center);
    FourAt(out + k + 4) += factor * (FourAt(x.values + k + 4) - x.center);
  }
  for (; k < x.size; ++k) out[k] += factor * (x.values[k] - x.center);
}

FLEXALADIN_WIDE void SetProducts(Shifted x, const double* factors, double* out,
                                 const double* next) {
  ptrdiff_t k = 0;
  for (; k + kLine <= x.size; k += kLine) {
    __builtin_prefetch(next + k, /*write=*/0, /*locality=*/2);
    FourAt(out + k) = FourAt(factors + k) * (FourAt(x.values + k) - x.center);
    FourAt(out + k + 4) = FourAt(factors + k + 4) * (FourAt(x.values + k + 4) - x.center);
  }
  for (; k < x.size; ++k) out[k] = factors[k] * (x.values[k] - x.center);
}

FLEXALADIN_WIDE double Dot(Shifted x, const double* other) {
  Four low{};
  Four high{};
  ptrdiff_t k = 0;
  for (; k + kLine <= x.size; k += kLine) {
    low += FourAt(other + k) * (FourAt(x.values + k) - x.center);
    high += FourAt(other + k + 4) * (FourAt(x.values + k + 4) - x.center);
  }
  double sum = SumOf(low) + SumOf(high);
  for (; k < x.size; ++k) sum += other[k] * (x.values[k] - x.center);
  return sum;
}

FLEXALADIN_WIDE void AddPackedProduct(const double* packed, const double* v, ptrdiff_t size,
                                      double* out) {
  for (ptrdiff_t j = 0; j < size; packed += size - j, ++j) {
    // The column's entries are numbered by row.
    const double* const column = packed - j;
    const double factor = v[j];
    Four low{};
    Four high{};
    ptrdiff_t i = j + 1;
    for (; i + kLine <= size; i += kLine) {
      const Four first = FourAt(column + i);
      const Four second = FourAt(column + i + 4);
      low += first * FourAt(v + i);
      high += second * FourAt(v + i + 4);
      FourAt(out + i) += factor * first;
      FourAt(out + i + 4) += factor * second;
    }
    double sum = column[j] * factor + SumOf(low) + SumOf(high);
    for (; i < size; ++i) {
      sum += column[i] * v[i];
      out[i] += factor * column[i];
    }
    out[j] += sum;
  }
}

}  // namespace flexaladin
