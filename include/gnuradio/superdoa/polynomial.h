// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/superdoa/types.h>

namespace gr::superdoa {

/// r_k = sum_j h_j conj(h_(j-k)) for k = -(P-1)..P-1, as numpy.correlate(h, h, "full").
Eigen::VectorXcd autocorrelation(const Eigen::VectorXcd& h);

/// The roots of a polynomial given from its highest power down, as numpy.roots.
/// Aberth-Ehrlich iteration: O(n^2), where a companion matrix's eigenvalues cost O(n^3).
Eigen::VectorXcd polynomial_roots(const Eigen::VectorXcd& coefficients);

} // namespace gr::superdoa
