# SPDX-License-Identifier: GPL-3.0-or-later
# Debian's cross compiler, for `./run check-arm`. ARM_SYSROOT holds the ARM64 Python.
set(CMAKE_SYSTEM_NAME Linux)
set(CMAKE_SYSTEM_PROCESSOR aarch64)
set(CMAKE_CXX_COMPILER aarch64-linux-gnu-g++)
set(CMAKE_TRY_COMPILE_PLATFORM_VARIABLES ARM_SYSROOT)
# Debian's pyconfig.h includes the real one from a folder named after the architecture.
set(CMAKE_CXX_FLAGS_INIT "-idirafter \"${ARM_SYSROOT}/usr/include\"")
# FindPython asks no interpreter for its headers in a cross build.
file(GLOB python_headers "${ARM_SYSROOT}/usr/include/python3.*")
set(Python_INCLUDE_DIR "${python_headers}" CACHE PATH "The ARM64 Python's headers")
