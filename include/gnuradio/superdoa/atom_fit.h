// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/superdoa/manifold.h>

namespace gr::superdoa {

/// A direction, and the weight w that allows it an amplitude.
struct Atom {
    double angle = 0;
    double weight = 1;
};
using Atoms = std::vector<Atom>;

/// The penalised least squares that the dual solver and the joint fit both minimise:
///
///     F(theta, w) = min_X ||Y - A(theta) X||^2 + sum_k (tau / w_k) ||x_k||^2
///
/// It equals tau tr(Y^H R^-1 Y) with R = tau I + A diag(w) A^H, but every solve is K x K.
class AtomFit
{
public:
    explicit AtomFit(const Manifold& manifold);

    /// Solves for X. False if rounding made the system singular.
    bool evaluate(const Columns& data, const Atoms& atoms, double tau);
    /// Takes the inner products with the residual that `slope` and `curve` need.
    void differentiate();
    /// After `differentiate`: half the Hessian of F in theta, then in w if `with_weights`.
    void hessian(const Atoms& atoms, double tau, bool with_weights, Scratch<double>& out);
    /// After `differentiate`: Re[(D^H P D) o (X X^H)^T], which is sigma^2 / 2 times the Fisher
    /// information of the angles. D holds a', and P projects away from the atoms.
    void information(Scratch<double>& out);
    /// tau a^H R^-1 a for a direction that is not among the atoms.
    double unexplained_norm(double angle);
    /// (A^H A + diag(tau / w))^-1
    const Scratch<Complex>& inverse();

    int count() const { return d_atoms.cols(); }
    double residual_energy() const { return d_residual_energy; }
    double cost() const { return d_cost; }
    const Columns& residual() const { return d_residual; }
    const Scratch<Complex>& amplitudes() const { return d_amplitudes; }
    const Scratch<Complex>& gram() const { return d_gram; }
    /// ||x_k||^2
    double power(int k) const { return d_power[k]; }
    /// -1/2 dF/dtheta_k
    double slope(int k) const { return row_product(d_slope_beams, k, d_amplitudes, k).real(); }

private:
    /// left[i, :] right[j, :]^H
    static Complex
    row_product(const Scratch<Complex>& left, int i, const Scratch<Complex>& right, int j)
    {
        Complex total = left(i, 0) * std::conj(right(j, 0));
        for (int column = 1; column < left.cols(); ++column)
            total += left(i, column) * std::conj(right(j, column));
        return total;
    }
    void project_slopes();

    const Manifold& d_manifold;
    Columns d_atoms, d_slopes, d_curves, d_residual, d_probe;
    std::vector<double> d_steered; // the angle that each column of d_atoms holds
    std::vector<double> d_power;
    Scratch<Complex> d_gram, d_factors, d_inverse, d_amplitudes;
    Scratch<Complex> d_slope_beams, d_curve_beams; // D^H E and A''^H E
    Scratch<Complex> d_cross, d_solved_cross;      // A^H D, and the inverse times it
    Scratch<Complex> d_projected;                  // D^H P D
    bool d_inverse_fresh = false;
    double d_residual_energy = 0;
    double d_cost = 0;
};

} // namespace gr::superdoa
