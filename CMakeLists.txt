cmake_minimum_required(VERSION 3.20)
project(riemocad)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
set(message_dependencies diagnostic_msgs geometry_msgs std_msgs)
foreach(package ${message_dependencies})
  find_package(${package} REQUIRED)
endforeach()

file(GLOB messages RELATIVE "${PROJECT_SOURCE_DIR}" CONFIGURE_DEPENDS msg/*.msg)
rosidl_generate_interfaces(${PROJECT_NAME} ${messages} DEPENDENCIES ${message_dependencies})
if(TARGET ${PROJECT_NAME}__rosidl_generator_py AND "$ENV{AMENT_PREFIX_PATH}" MATCHES "/\\.underlay")
  # CMake refuses to export a folder inside the checkout, which is where the wheels' numpy lies.
  set_property(TARGET ${PROJECT_NAME}__rosidl_generator_py PROPERTY INTERFACE_INCLUDE_DIRECTORIES "")
  # These spend their time on headers, so their files are joined. Those of introspection_cpp cannot be.
  foreach(support c cpp fastrtps_c fastrtps_cpp)
    set_property(TARGET ${PROJECT_NAME}__rosidl_typesupport_${support} PROPERTY UNITY_BUILD ON)
  endforeach()
endif()

include(cmake/r2r.cmake)
write_cargo_environment("${PROJECT_BINARY_DIR}/cargo_env.sh"
  OWN ${messages}
  FOREIGN
    diagnostic_msgs/msg/DiagnosticArray
    geometry_msgs/msg/PoseStamped
    geometry_msgs/msg/PoseWithCovarianceStamped
    rcl_interfaces/msg/Log
    rosgraph_msgs/msg/Clock
    sensor_msgs/msg/Imu
    tf2_msgs/msg/TFMessage
    visualization_msgs/msg/MarkerArray)

find_program(CARGO cargo HINTS "$ENV{CARGO_HOME}/bin" "$ENV{HOME}/.cargo/bin")
if(NOT CARGO)
  message(FATAL_ERROR "cargo was not found. Install Rust with rustup, or run scripts/ros once.")
endif()
# Unlike C++ packages, this one is optimised unless Debug is asked for.
if(CMAKE_BUILD_TYPE STREQUAL "Debug")
  set(profile dev)
  set(output "${CARGO_TARGET_DIR}/debug")
else()
  set(profile release)
  set(output "${CARGO_TARGET_DIR}/release")
endif()
add_custom_target(executables ALL
  COMMAND sh -c ". ./cargo_env.sh && exec \"$0\" \"$@\"" "${CARGO}" build --locked --features ros
    --profile ${profile} --manifest-path "${PROJECT_SOURCE_DIR}/Cargo.toml"
  VERBATIM USES_TERMINAL)
# Cargo needs only these, so the other type supports are made beside it.
foreach(library generator_c typesupport_c typesupport_introspection_c)
  add_dependencies(executables ${PROJECT_NAME}__rosidl_${library})
endforeach()

file(GLOB executables RELATIVE "${PROJECT_SOURCE_DIR}/src/bin" CONFIGURE_DEPENDS src/bin/*.rs)
list(TRANSFORM executables REPLACE "(.*)\\.rs$" "${output}/\\1")
install(PROGRAMS ${executables} "${output}/riemocad" DESTINATION lib/${PROJECT_NAME})
install(PROGRAMS "${output}/riemocad" DESTINATION bin)
install(DIRECTORY config launch urdf DESTINATION share/${PROJECT_NAME} PATTERN __pycache__ EXCLUDE)

ament_export_dependencies(rosidl_default_runtime)
ament_package()
