# Defines flexaladin_static_grpc_libraries(), for the program alone. The library shares Abseil's types
# with its users, and so must share Abseil.

# Sets `result` to what a link must start with to take in gRPC, protobuf and Abseil. That spares each
# start and each fork nearly fifty shared libraries. It is empty if the system lacks their archives.
function(flexaladin_static_grpc_libraries result)
  set(${result} "" PARENT_SCOPE)
  foreach(name grpc++_reflection grpc++ grpc gpr upb address_sorting re2 protobuf absl_base)
    find_library(FLEXALADIN_ARCHIVE_${name} lib${name}.a)
    mark_as_advanced(FLEXALADIN_ARCHIVE_${name})
    if(NOT FLEXALADIN_ARCHIVE_${name})
      message(WARNING "There is no lib${name}.a, so the program links gRPC's shared libraries.")
      return()
    endif()
    list(APPEND archives ${FLEXALADIN_ARCHIVE_${name}})
  endforeach()
  cmake_path(REPLACE_FILENAME FLEXALADIN_ARCHIVE_absl_base "libabsl_*.a" OUTPUT_VARIABLE pattern)
  file(GLOB abseil ${pattern})

  # With all of our own in the group, nothing is left to ask of the shared ones that follow it.
  foreach(folder proto common client server simulator)
    get_directory_property(targets DIRECTORY ${PROJECT_SOURCE_DIR}/${folder} BUILDSYSTEM_TARGETS)
    foreach(target ${targets})
      get_target_property(type ${target} TYPE)
      if(type STREQUAL STATIC_LIBRARY)
        list(APPEND own ${target})
      endif()
    endforeach()
  endforeach()
  set(${result} -Wl,--start-group ${own} ${archives} ${abseil} -Wl,--end-group -Wl,--as-needed
      PARENT_SCOPE)
endfunction()
