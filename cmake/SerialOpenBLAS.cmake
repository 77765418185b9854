# Defines OpenBLAS::serial. Agents run their own threads, so Debian's serial build is preferred, and
# linked statically: the shared one is whichever build the system's alternatives select.
find_path(OPENBLAS_INCLUDE_DIR openblas_config.h PATH_SUFFIXES openblas-serial openblas REQUIRED)
find_library(OPENBLAS_LIBRARY NAMES libopenblas.a openblas PATH_SUFFIXES openblas-serial REQUIRED)
add_library(OpenBLAS::serial UNKNOWN IMPORTED)
set_target_properties(OpenBLAS::serial PROPERTIES
  IMPORTED_LOCATION ${OPENBLAS_LIBRARY}
  INTERFACE_INCLUDE_DIRECTORIES ${OPENBLAS_INCLUDE_DIR}
  # common/math/blas_buffers.cc replaces its allocator. Nothing then asks for that, so the linker is
  # told to keep the replacement, and the constructors that pick the kernels.
  INTERFACE_LINK_OPTIONS "LINKER:--wrap=blas_memory_alloc,--wrap=blas_memory_free,-u,__wrap_blas_memory_alloc,-u,gotoblas_init,-u,flexaladin_choose_blas_kernel"
  INTERFACE_LINK_LIBRARIES Threads::Threads)
