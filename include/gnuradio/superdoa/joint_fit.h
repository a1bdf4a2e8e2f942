// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/superdoa/atom_fit.h>

namespace gr::superdoa {

/// Least squares over all angles and amplitudes together, which is maximum likelihood.
///
/// Left free, two atoms can close on one angle with huge opposite amplitudes. A weak Gaussian
/// prior on the amplitudes stops that, so the function minimised is
///
///     n log ||Y - A X||^2 + ||X||^2 / prior
///
/// with n the residual's complex degrees of freedom. It vanishes from the answer with the noise.
class JointFit
{
public:
    explicit JointFit(const Manifold& manifold);

    /// Moves `atoms` to the nearest minimum, stopping when a step would gain less than
    /// `tolerance` noise variances. An infinite one fits only the amplitudes.
    /// `snapshots` is how many the columns of `data` stand for.
    void run(const Columns& data, double snapshots, Atoms& atoms, double tolerance);
    /// The state at the fitted atoms.
    AtomFit& fit() { return d_fit; }

private:
    double objective() const;
    double ridge() const;
    void evaluate(const Columns& data, const Atoms& atoms, double ridge);

    const Manifold& d_manifold;
    AtomFit d_fit;
    Atoms d_previous;
    Scratch<double> d_hessian, d_factors;
    std::vector<double> d_descent, d_step;
    double d_freedom = 1;
    double d_prior = 1;
    double d_ridge = 0;
};

/// Residual energies are never taken below this share of the data: single-precision rounding
/// is not noise, and must not be explained by more sources.
constexpr double kRoundingEnergy = 1e-13;

} // namespace gr::superdoa
