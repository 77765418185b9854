// Takes the place of OpenBLAS's allocator of work buffers; the linker sends its calls here. In
// Debian's serial build that allocator has no lock, so two threads can get one buffer and silently
// spoil each other's results, and it tries for ever when a limit on memory refuses it.

#include <sys/mman.h>

#include <cstddef>
#include <new>
#include <vector>

#include "common/util/mutex.h"

namespace flexaladin {
namespace {

class BlasBuffers {
 public:
  // The pool is never destroyed, since threads may compute while the process exits.
  static BlasBuffers& Get() {
    static auto* const buffers = new BlasBuffers;
    return *buffers;
  }

  // Gives a buffer. If no more can be had, it waits for one that is in use; with none at all it
  // throws.
  void* Borrow() {
    // BUFFER_SIZE in OpenBLAS's common_x86_64.h, and the page that it adds. Little of it is
    // touched.
    constexpr size_t kBytes = (size_t{128} << 20) + 4096;
    const Lock lock(&mutex_);
    if (idle_.empty()) {
      // Reserves room, so that Return cannot fail.
      idle_.reserve(made_ + 1);
      void* const fresh =
          mmap(nullptr, kBytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
      if (fresh != MAP_FAILED) {
        ++made_;
        return fresh;
      }
      if (made_ == 0) throw std::bad_alloc();
    }
    while (idle_.empty()) returned_.Wait(&mutex_);
    void* const buffer = idle_.back();
    idle_.pop_back();
    return buffer;
  }

  void Return(void* buffer) {
    const Lock lock(&mutex_);
    idle_.push_back(buffer);
    returned_.WakeOne();
  }

 private:
  Mutex mutex_;
  Condition returned_;
  std::vector<void*> idle_ ABSL_GUARDED_BY(mutex_);
  size_t made_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace
}  // namespace flexaladin

extern "C" {
void* __wrap_blas_memory_alloc(int /*position*/) { return flexaladin::BlasBuffers::Get().Borrow(); }
void __wrap_blas_memory_free(void* buffer) { flexaladin::BlasBuffers::Get().Return(buffer); }
}
