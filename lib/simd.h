// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstring>

// One binary runs on every x86-64 machine: the loader picks the AVX + FMA copy of a kernel
// where the processor has it. Other targets get the compiler's own vectors, NEON on ARM64.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && !defined(__FMA__) &&       \
    !defined(SUPERDOA_NO_DISPATCH)
#define SUPERDOA_KERNEL __attribute__((target_clones("fma", "default")))
#else
#define SUPERDOA_KERNEL
#endif

#define SUPERDOA_INLINE inline __attribute__((always_inline))

namespace gr::superdoa::simd {

using Lanes = double __attribute__((vector_size(32)));

SUPERDOA_INLINE Lanes load(const double* from)
{
    Lanes value;
    std::memcpy(&value, from, sizeof value);
    return value;
}
SUPERDOA_INLINE void store(double* to, const Lanes& value)
{
    std::memcpy(to, &value, sizeof value);
}
SUPERDOA_INLINE double sum(const Lanes& v) { return (v[0] + v[2]) + (v[1] + v[3]); }

} // namespace gr::superdoa::simd
