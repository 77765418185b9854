# Defines MUMPS::sequential. It is linked statically where that is possible, so that it uses our
# OpenBLAS: the shared library would load whichever BLAS the system's alternatives select.
find_path(MUMPS_INCLUDE_DIR dmumps_c.h REQUIRED)
foreach(name dmumps_seq mumps_common_seq pord_seq mpiseq_seq esmumps scotch scotcherr)
  find_library(MUMPS_LIBRARY_${name} NAMES lib${name}.a ${name} REQUIRED)
  list(APPEND mumps_libraries ${MUMPS_LIBRARY_${name}})
endforeach()
find_library(FORTRAN_LIBRARY NAMES libgfortran.so.5 gfortran REQUIRED)
add_library(MUMPS::sequential INTERFACE IMPORTED)
target_include_directories(MUMPS::sequential INTERFACE ${MUMPS_INCLUDE_DIR})
target_link_libraries(MUMPS::sequential
  INTERFACE ${mumps_libraries} OpenBLAS::serial ${FORTRAN_LIBRARY})
