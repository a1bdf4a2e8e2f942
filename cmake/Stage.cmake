# SPDX-License-Identifier: GPL-3.0-or-later
# An importable gnuradio.superdoa in the build tree. It links to the sources, so edits are live.
set(SUPERDOA_STAGE ${PROJECT_BINARY_DIR}/stage)
set(staged ${SUPERDOA_STAGE}/gnuradio/superdoa)
set(package ${PROJECT_SOURCE_DIR}/python/superdoa)

file(MAKE_DIRECTORY ${staged}/bindings)
file(GLOB entries CONFIGURE_DEPENDS RELATIVE ${package} ${package}/*.py ${package}/*/__init__.py)
foreach(entry ${entries})
  if(NOT entry MATCHES "^bindings/")
    string(REGEX REPLACE "/.*" "" entry ${entry})
  endif()
  file(CREATE_LINK ${package}/${entry} ${staged}/${entry} SYMBOLIC)
endforeach()
file(CREATE_LINK ${PROJECT_SOURCE_DIR}/grc ${staged}/grc SYMBOLIC)
set_target_properties(native PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${staged}/bindings)
