# SPDX-License-Identifier: GPL-3.0-or-later
add_library(superdoa STATIC
  atom_fit.cc
  band_evidence.cc
  channels.cc
  circle_search.cc
  convex_stage.cc
  cross_spectra.cc
  downconverter.cc
  dual_solver.cc
  engine.cc
  error_bars.cc
  estimator.cc
  evidence.cc
  hermitian.cc
  interrupt.cc
  joint_fit.cc
  kernels.cc
  manifold.cc
  noise_model.cc
  observation.cc
  one_source.cc
  peak_search.cc
  polynomial.cc
  quick_product.cc
  refinement.cc
  region.cc
  shared_fit.cc
  shared_misfit.cc
  significance.cc
  sky_grid.cc
  sky_search.cc
  source_count.cc
)
target_include_directories(superdoa PUBLIC ${PROJECT_SOURCE_DIR}/include)
target_include_directories(superdoa SYSTEM PUBLIC ${EIGEN_INCLUDE_DIR})
target_link_libraries(superdoa PUBLIC Threads::Threads)
# Their loops run over a few sources, where a vectorised loop's set-up costs more than it saves.
set_source_files_properties(atom_fit.cc band_evidence.cc dual_solver.cc error_bars.cc joint_fit.cc
  shared_fit.cc PROPERTIES COMPILE_OPTIONS -fno-tree-vectorize)
