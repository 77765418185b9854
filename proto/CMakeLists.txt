file(GLOB all_protos CONFIGURE_DEPENDS flexaladin/v1/*.proto)

# A library of the messages in some .proto files or, with `kind` grpc, of their services.
function(add_protocol_library target kind)
  set(stem pb)
  set(options --cpp_out ${CMAKE_CURRENT_BINARY_DIR})
  if(kind STREQUAL grpc)
    set(stem grpc.pb)
    set(options --grpc_out ${CMAKE_CURRENT_BINARY_DIR}
                --plugin=protoc-gen-grpc=$<TARGET_FILE:gRPC::grpc_cpp_plugin>)
  endif()
  list(TRANSFORM ARGN REPLACE ".+" "${CMAKE_CURRENT_SOURCE_DIR}/flexaladin/v1/\\0.proto"
       OUTPUT_VARIABLE protos)
  list(TRANSFORM ARGN REPLACE ".+" "${CMAKE_CURRENT_BINARY_DIR}/flexaladin/v1/\\0.${stem}.cc"
       OUTPUT_VARIABLE sources)
  list(TRANSFORM sources REPLACE "cc$" "h" OUTPUT_VARIABLE headers)
  add_custom_command(
    OUTPUT ${sources} ${headers}
    COMMAND protobuf::protoc -I ${CMAKE_CURRENT_SOURCE_DIR} -I ${Protobuf_INCLUDE_DIR} ${options}
            ${protos}
    DEPENDS ${all_protos}
    COMMENT "Generating ${target}")
  add_library(${target} STATIC ${sources})
  target_include_directories(${target} SYSTEM PUBLIC ${CMAKE_CURRENT_BINARY_DIR})
  # Numbers are copied in bulk, so optimising this code further would only slow the build.
  target_compile_options(${target} PRIVATE $<IF:$<BOOL:${FLEXALADIN_SANITIZE_THREADS}>,-O0,-O1>)
  # Generated files use the same private names.
  set_target_properties(${target} PROPERTIES UNITY_BUILD OFF)
endfunction()

add_protocol_library(flexaladin_messages cpp
  coordinator evaluation findings grid masking nonlinear plan privacy report result run_status standing
  study sum table task training)
target_link_libraries(flexaladin_messages PUBLIC protobuf::libprotobuf)
add_protocol_library(flexaladin_service grpc coordinator)
target_link_libraries(flexaladin_service PUBLIC flexaladin_messages gRPC::grpc++)

if(FLEXALADIN_BUILD_PROGRAM)
  add_protocol_library(flexaladin_hub_messages cpp checkpoint hub state)
  target_link_libraries(flexaladin_hub_messages PUBLIC flexaladin_messages)
  add_protocol_library(flexaladin_solver_messages cpp solver)
  target_link_libraries(flexaladin_solver_messages PUBLIC flexaladin_messages)
  add_protocol_library(flexaladin_hub_service grpc hub)
  target_link_libraries(flexaladin_hub_service PUBLIC flexaladin_hub_messages gRPC::grpc++)
endif()
