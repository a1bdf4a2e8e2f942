# SPDX-License-Identifier: GPL-3.0-or-later
add_library(superdoa STATIC
  atom_fit.cc
  dual_solver.cc
  engine.cc
  estimator.cc
  evidence.cc
  joint_fit.cc
  kernels.cc
  manifold.cc
  observation.cc
  peak_search.cc
  polynomial.cc
  significance.cc
  source_count.cc
)
target_include_directories(superdoa PUBLIC ${PROJECT_SOURCE_DIR}/include)
target_include_directories(superdoa SYSTEM PUBLIC ${EIGEN_INCLUDE_DIR})
target_link_libraries(superdoa PUBLIC Threads::Threads)
