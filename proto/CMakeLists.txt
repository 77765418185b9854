set(proto_names checkpoint coordinator plan report result run_status sum table task)
set(generated ${CMAKE_CURRENT_BINARY_DIR}/flexaladin/v1)

list(TRANSFORM proto_names REPLACE ".+" "${CMAKE_CURRENT_SOURCE_DIR}/flexaladin/v1/\\0.proto"
     OUTPUT_VARIABLE proto_files)
list(TRANSFORM proto_names REPLACE ".+" "${generated}/\\0.pb.cc" OUTPUT_VARIABLE message_sources)
list(TRANSFORM proto_names REPLACE ".+" "${generated}/\\0.pb.h" OUTPUT_VARIABLE message_headers)

add_custom_command(
  OUTPUT ${message_sources} ${message_headers}
  COMMAND protobuf::protoc -I ${CMAKE_CURRENT_SOURCE_DIR} --cpp_out ${CMAKE_CURRENT_BINARY_DIR}
          ${proto_files}
  DEPENDS ${proto_files}
  COMMENT "Generating protocol messages")
add_custom_command(
  OUTPUT ${generated}/coordinator.grpc.pb.cc ${generated}/coordinator.grpc.pb.h
  COMMAND protobuf::protoc -I ${CMAKE_CURRENT_SOURCE_DIR} --grpc_out ${CMAKE_CURRENT_BINARY_DIR}
          --plugin=protoc-gen-grpc=$<TARGET_FILE:gRPC::grpc_cpp_plugin>
          ${CMAKE_CURRENT_SOURCE_DIR}/flexaladin/v1/coordinator.proto
  DEPENDS ${proto_files}
  COMMENT "Generating the gRPC service")

add_library(flexaladin_messages STATIC ${message_sources})
target_include_directories(flexaladin_messages SYSTEM PUBLIC ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(flexaladin_messages PUBLIC protobuf::libprotobuf)

add_library(flexaladin_service STATIC ${generated}/coordinator.grpc.pb.cc)
target_link_libraries(flexaladin_service PUBLIC flexaladin_messages gRPC::grpc++)
set_target_properties(flexaladin_messages PROPERTIES UNITY_BUILD OFF)
