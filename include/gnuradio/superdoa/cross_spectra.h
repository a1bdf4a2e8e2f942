// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>

namespace gr::superdoa {

/// Sums x_m conj(x_n) over the frames, for every bin and every pair of antennas m <= n.
///
/// `spectra` is (antennas, frames, bins) and `sums` is (pairs, bins), both by rows, with the pairs
/// in the order 00, 01, ..., 11, 12, ... `bins` is a multiple of kCrossSpectrumStep.
void cross_spectra(const std::complex<float>* spectra,
                   int antennas,
                   int frames,
                   int bins,
                   std::complex<float>* sums);

constexpr int kCrossSpectrumStep = 16;

} // namespace gr::superdoa
