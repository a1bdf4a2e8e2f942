// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/superdoa/evidence.h>

namespace gr::superdoa {

/// The Cramer-Rao bound at an estimate, for noise or misfit, whichever each part shows.
class ErrorBars
{
public:
    /// `fit` holds `model`; its emphases are changed. False if the bound does not exist.
    bool measure(const Evidence& evidence, const Model& model, AtomFit& fit);
    /// Between two of the fit's coordinates, in square radians.
    double covariance(int i, int j) const { return d_covariance(i, j) / 2; }

private:
    double variance(const Evidence& evidence, const Model& model, int part, bool lone) const;

    Misfit d_misfit;
    std::vector<double> d_emphasis;
    Scratch<double> d_information, d_covariance;
};

} // namespace gr::superdoa
