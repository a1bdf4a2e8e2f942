# SPDX-License-Identifier: GPL-3.0-or-later
pybind11_add_module(native NO_EXTRAS native.cc)
target_link_libraries(native PRIVATE superdoa)
