// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/superdoa/joint_fit.h>

#include "damped_step.h"

namespace gr::superdoa {

namespace {

/// The prior's variance over the energy that one sensor receives in all snapshots. Per snapshot,
/// it would shrink weak sources by enough to pass for misfit in a long block.
constexpr double kPriorHeadroom = 10;

} // namespace

JointFit::JointFit(const Manifold& manifold) : d_manifold(manifold), d_fit(manifold) {}

double JointFit::objective() const
{
    double power = 0;
    for (int k = 0; k < d_fit.count(); ++k)
        power += d_fit.power(k);
    return d_freedom * std::log(d_fit.residual_energy() + kRoundingEnergy) + power / d_prior;
}

/// sigma^2 / prior: the penalty for which the fit's cost majorises the objective here.
double JointFit::ridge() const
{
    return (d_fit.residual_energy() + kRoundingEnergy) / (d_freedom * d_prior);
}

void JointFit::evaluate(const Columns& data, const Atoms& atoms, double ridge)
{
    d_ridge = ridge;
    for (int attempt = 0; attempt < 8 && !d_fit.evaluate(data, atoms, d_ridge); ++attempt)
        d_ridge *= 1e3;
}

void JointFit::run(const Columns& data, double snapshots, Atoms& atoms, double tolerance)
{
    const Sector& sector = d_manifold.sector();
    const int count = static_cast<int>(atoms.size()), sensors = d_manifold.sensors();
    d_freedom = std::max(0.5, snapshots * (sensors - count) - 0.5 * count);
    d_prior = kPriorHeadroom * data.energy() / sensors;
    for (Atom& atom : atoms) {
        atom.weight = 1;
        // At a linear array's end-fire the slope is zero whichever way the source lies.
        const double inset = std::min(0.02 / d_manifold.turn_rate(), sector.width / 4);
        const bool at_edge = sector.blocks(atom.angle, -1) || sector.blocks(atom.angle, 1);
        if (at_edge && !std::isinf(tolerance))
            atom.angle = std::clamp(atom.angle, sector.start + inset, sector.end() - inset);
    }
    evaluate(data, atoms, 1e-6 * sensors);
    if (count == 0)
        return;
    evaluate(data, atoms, ridge());
    if (std::isinf(tolerance))
        return;

    double damping = 0;
    for (int iteration = 0; iteration < 60; ++iteration) {
        d_fit.differentiate();
        d_fit.hessian(atoms, d_ridge, false, d_hessian);
        d_descent.resize(count);
        for (int k = 0; k < count; ++k) {
            d_descent[k] = d_fit.slope(k);
            if (sector.blocks(atoms[k].angle, d_descent[k]))
                freeze(d_hessian, d_descent, k);
        }

        const double before = objective(), next_ridge = ridge();
        const double variance = next_ridge * d_prior;
        d_previous = atoms;
        bool improved = false;
        for (int attempt = 0; attempt < 10 && !improved; ++attempt) {
            if (!damped_step(d_hessian, d_descent, damping, d_factors, d_step))
                break;
            double gain = 0, longest = 0;
            for (int k = 0; k < count; ++k) {
                gain += d_step[k] * d_descent[k];
                longest = std::max(longest, std::abs(d_step[k]) * d_manifold.turn_rate());
            }
            const bool ridge_settled =
                std::abs(next_ridge - d_ridge) <= std::sqrt(tolerance) * d_ridge;
            if (attempt == 0 && gain <= tolerance * variance && ridge_settled)
                return;
            double length = longest > 0.7 ? 0.7 / longest : 1.0;
            for (int cut = 0; cut < 2 && !improved; ++cut, length /= 3) {
                for (int k = 0; k < count; ++k)
                    atoms[k].angle = sector.clamp(d_previous[k].angle + length * d_step[k]);
                evaluate(data, atoms, next_ridge);
                improved = objective() <= before + 1e-12 * d_freedom;
            }
            damping = improved ? relax(damping) : stiffen(8 * damping);
        }
        if (!improved) {
            atoms = d_previous;
            evaluate(data, atoms, next_ridge);
            return;
        }
        if (before - objective() <= tolerance)
            return;
    }
}

} // namespace gr::superdoa
