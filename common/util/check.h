#pragma once

#include <cstdio>
#include <cstdlib>

// Asserts an invariant, in every build: a wrong number would be worse than an abort. It is only for
// what the code itself guarantees. Whatever a file, a flag or a peer can cause gets a Status.
#define FLEXALADIN_CHECK(condition) \
  ((condition) ? void() : ::flexaladin::FailCheck(#condition, __FILE__, __LINE__))

namespace flexaladin {

[[noreturn]] inline void FailCheck(const char* condition, const char* file, int line) {
  std::fprintf(stderr, "flexaladin has a bug: %s does not hold at %s:%d\n", condition, file, line);
  std::abort();
}

}  // namespace flexaladin
