// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/superdoa/atom_fit.h>

#include "kernels.h"
#include "ldl.h"

#include <limits>

namespace gr::superdoa {

AtomFit::AtomFit(const Manifold& manifold)
    : d_manifold(manifold),
      d_atoms(manifold.sensors()),
      d_slopes(manifold.sensors()),
      d_curves(manifold.sensors()),
      d_residual(manifold.sensors()),
      d_probe(manifold.sensors(), 3)
{
}

bool AtomFit::evaluate(const Columns& data, const Atoms& atoms, double tau)
{
    const int count = static_cast<int>(atoms.size());
    bool moved = count != d_atoms.cols();
    for (Columns* columns : { &d_atoms, &d_slopes, &d_curves })
        columns->resize(count);
    if (d_steered.size() < atoms.size()) {
        d_steered.resize(count, std::numeric_limits<double>::quiet_NaN());
        d_power.resize(count);
    }
    for (int k = 0; k < count; ++k)
        if (d_steered[k] != atoms[k].angle) {
            d_manifold.steer(atoms[k].angle, d_atoms.col(k), d_slopes.col(k), d_curves.col(k));
            d_steered[k] = atoms[k].angle;
            moved = true;
        }
    if (moved)
        kernels::gram(d_atoms, d_gram);

    d_inverse_fresh = false;
    d_factors.assign(d_gram);
    for (int k = 0; k < count; ++k)
        d_factors(k, k) += tau / atoms[k].weight;
    kernels::inner(d_atoms, data, d_amplitudes);
    if (!ldl::factor(d_factors))
        return false;
    ldl::solve(d_factors, d_amplitudes);

    d_cost = d_residual_energy = kernels::subtract(data, d_atoms, d_amplitudes, d_residual);
    for (int k = 0; k < count; ++k) {
        d_power[k] = row_product(d_amplitudes, k, d_amplitudes, k).real();
        d_cost += tau / atoms[k].weight * d_power[k];
    }
    return std::isfinite(d_cost);
}

void AtomFit::differentiate() { kernels::inner(d_slopes, d_residual, d_slope_beams); }

const Scratch<Complex>& AtomFit::inverse()
{
    if (!d_inverse_fresh)
        ldl::invert(d_factors, d_inverse);
    d_inverse_fresh = true;
    return d_inverse;
}

void AtomFit::project_slopes()
{
    const int n = count();
    kernels::inner(d_atoms, d_slopes, d_cross);
    kernels::gram(d_slopes, d_projected);
    d_solved_cross.assign(d_cross);
    ldl::solve(d_factors, d_solved_cross);
    for (int l = 0; l < n; ++l)
        for (int k = l; k < n; ++k) {
            Complex explained = 0;
            for (int i = 0; i < n; ++i)
                explained += std::conj(d_cross(i, k)) * d_solved_cross(i, l);
            d_projected(k, l) -= explained;
        }
}

void AtomFit::information(Scratch<double>& out)
{
    project_slopes();
    out.resize(count(), count());
    for (int l = 0; l < count(); ++l)
        for (int k = l; k < count(); ++k)
            out(l, k) = out(k, l) =
                (d_projected(k, l) * row_product(d_amplitudes, l, d_amplitudes, k)).real();
}

// With N the inverse, B = A^H D, beta = D^H E, gamma = A''^H E and <u, v> = u v^H:
//   theta_k, theta_l:  Re[(D^H P D)_kl <x_l, x_k> + conj(NB)_lk <beta_l, x_k>
//                         + (NB)_kl <x_l, beta_k> - N_kl <beta_l, beta_k>] - [k = l] Re<gamma_k,
//                         x_k>
//   w_k, theta_l:      tau / w_k^2 Re[(NB)_kl <x_l, x_k> - N_kl <beta_l, x_k>]
//   w_k, w_l:          tau / (w_k w_l^2) Re[(A^H A N)_kl <x_l, x_k>]
// Only the lower triangle is written.
void AtomFit::hessian(const Atoms& atoms, double tau, bool with_weights, Scratch<double>& out)
{
    const int n = count();
    const Scratch<Complex>&x = d_amplitudes, &beta = d_slope_beams, &inv = inverse();
    project_slopes();
    kernels::inner(d_curves, d_residual, d_curve_beams);
    out.resize(with_weights ? 2 * n : n, with_weights ? 2 * n : n);
    for (int l = 0; l < n; ++l) {
        for (int k = with_weights ? 0 : l; k < n; ++k) {
            const Complex xx = row_product(x, l, x, k), bx = row_product(beta, l, x, k);
            if (k >= l)
                out(k, l) = (d_projected(k, l) * xx + std::conj(d_solved_cross(l, k)) * bx +
                             d_solved_cross(k, l) * row_product(x, l, beta, k) -
                             inv(k, l) * row_product(beta, l, beta, k))
                                .real();
            if (!with_weights)
                continue;
            out(n + k, l) =
                tau / square(atoms[k].weight) * (d_solved_cross(k, l) * xx - inv(k, l) * bx).real();
            if (k < l)
                continue;
            // A^H A N = I - diag(tau / w) N, which cancels on the diagonal for a light atom.
            Complex shrunk = -tau / atoms[k].weight * inv(k, l);
            if (k == l) {
                shrunk = 0;
                for (int i = 0; i < n; ++i)
                    shrunk += std::conj(d_gram(i, k)) * inv(i, k);
            }
            out(n + k, n + l) =
                tau / (atoms[k].weight * square(atoms[l].weight)) * (shrunk * xx).real();
        }
        out(l, l) -= row_product(d_curve_beams, l, x, l).real();
    }
}

double AtomFit::unexplained_norm(double angle)
{
    d_manifold.steer(angle, d_probe.col(0), d_probe.col(1), d_probe.col(2));
    d_probe.resize(1);
    const double norm = d_probe.energy();
    kernels::inner(d_atoms, d_probe, d_cross);
    d_probe.resize(3);
    d_solved_cross.assign(d_cross);
    ldl::solve(d_factors, d_solved_cross);
    double explained = 0;
    for (int k = 0; k < count(); ++k)
        explained += real_dot(d_cross(k, 0), d_solved_cross(k, 0));
    return std::max(norm - explained, 1e-14 * norm);
}

} // namespace gr::superdoa
