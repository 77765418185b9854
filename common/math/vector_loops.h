// Loops that BLAS lacks, or does in two passes. They use the processor's wide instructions, and
// give the same bits on any.
#pragma once

#include <cstddef>

namespace flexaladin {

// The numbers values[k] - center.
struct Shifted {
  const double* values;
  ptrdiff_t size;
  double center;
};

// These two loops fetch as many numbers from `next` into the cache meanwhile, for the call that
// follows. out[k] += factor * x[k].
void AddMultiple(Shifted x, double factor, double* out, const double* next);
// out[k] = factors[k] * x[k].
void SetProducts(Shifted x, const double* factors, double* out, const double* next);

double Dot(Shifted x, const double* other);

// Adds to `out` the symmetric matrix whose lower triangle is `packed` column by column, times v.
void AddPackedProduct(const double* packed, const double* v, ptrdiff_t size, double* out);

}  // namespace flexaladin
