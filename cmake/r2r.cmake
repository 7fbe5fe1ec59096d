# The environment in which Cargo builds r2r, for colcon and for a developer's own `cargo test --features ros`.

set(CARGO_TARGET_DIR "${PROJECT_BINARY_DIR}/cargo" CACHE PATH "Where Cargo builds")

# Adds to the list `types` every type that its members contain.
function(add_nested_types types)
  set(pending ${${types}})
  set(found "")
  while(pending)
    list(POP_FRONT pending type)
    if(NOT type IN_LIST found)
      list(APPEND found ${type})
      string(REGEX REPLACE "/.*" "" package ${type})
      find_package(${package} REQUIRED QUIET)
      file(STRINGS "${${package}_DIR}/../../${type}.idl" nested REGEX "^#include")
      list(TRANSFORM nested REPLACE "#include \"(.*)\\.idl\"" "\\1")
      list(APPEND pending ${nested})
    endif()
  endwhile()
  set(${types} ${found} PARENT_SCOPE)
endfunction()

function(write_cargo_environment script)
  cmake_parse_arguments(MESSAGES "" "" "OWN;FOREIGN" ${ARGN})
  # r2r's own code needs these.
  list(APPEND MESSAGES_FOREIGN action_msgs/msg/GoalStatusArray action_msgs/srv/CancelGoal rcl_interfaces/msg/ParameterType)
  foreach(service DescribeParameters GetParameters GetParameterTypes ListParameters SetParameters SetParametersAtomically)
    list(APPEND MESSAGES_FOREIGN rcl_interfaces/srv/${service})
  endforeach()
  add_nested_types(MESSAGES_FOREIGN)

  # r2r keys its cached bindings on the text of the environment, so the folder is named after its content.
  set(content "${MESSAGES_FOREIGN}")
  set(types ${MESSAGES_FOREIGN})
  foreach(message ${MESSAGES_OWN})
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${message})
    file(READ ${message} text)
    string(REGEX REPLACE " *#[^\n]*" "" text "${text}")
    string(APPEND content "${message}${text}")
    string(REGEX REPLACE "\\.msg$" "" message ${message})
    list(APPEND types ${PROJECT_NAME}/${message})
  endforeach()
  string(MD5 hash "${content}")
  set(stage "${PROJECT_BINARY_DIR}/r2r/${hash}")

  # r2r binds every type that has a file beside a folder of CMAKE_IDL_PACKAGES. Empty files for just the types
  # in use spare minutes of compiling.
  set(folders "")
  foreach(type ${types})
    file(WRITE "${stage}/${type}.idl" "")
    string(REGEX REPLACE "/.*" "" package ${type})
    list(APPEND folders "${stage}/${package}/cmake")
  endforeach()
  list(REMOVE_DUPLICATES folders)
  list(JOIN folders ":" folders)
  file(CREATE_LINK "${PROJECT_BINARY_DIR}" "${stage}/lib" SYMBOLIC)

  # Our own install folder would bring stale headers, and a rebuild whenever it has been sourced.
  string(REPLACE ":" ";" prefixes "$ENV{AMENT_PREFIX_PATH}")
  get_filename_component(own_prefix_name "${CMAKE_INSTALL_PREFIX}" NAME)
  if(own_prefix_name STREQUAL PROJECT_NAME)
    list(REMOVE_ITEM prefixes "${CMAKE_INSTALL_PREFIX}")
  endif()
  list(JOIN prefixes ":" prefixes)

  # r2r refuses the name kilted, whose C interface it can use as jazzy's.
  string(REPLACE kilted jazzy distribution "$ENV{ROS_DISTRO}")
  file(WRITE "${script}" "\
unset CMAKE_PREFIX_PATH IDL_PACKAGE_FILTER
export AMENT_PREFIX_PATH='${stage}:${prefixes}'
export CARGO_TARGET_DIR='${CARGO_TARGET_DIR}'
export CMAKE_IDL_PACKAGES='${folders}'
export CMAKE_INCLUDE_DIRS='${PROJECT_BINARY_DIR}/rosidl_generator_c:${PROJECT_BINARY_DIR}/rosidl_typesupport_introspection_c'
export LD_LIBRARY_PATH='${PROJECT_BINARY_DIR}:$ENV{LD_LIBRARY_PATH}'
export ROS_DISTRO='${distribution}'
")
endfunction()
