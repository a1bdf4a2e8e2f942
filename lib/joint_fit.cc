// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/superdoa/joint_fit.h>

#include "damped_step.h"

namespace gr::superdoa {

namespace {

/// The prior's variance over the energy that one sensor receives in all snapshots. Per snapshot,
/// it would shrink weak sources by enough to pass for misfit in a long block.
constexpr double kPriorHeadroom = 10;
/// In beamwidths: Newton's model of the cost holds no further.
constexpr double kLongestStep = 0.7;
/// In beamwidths: how far from the region's edge a fit begins.
constexpr double kInset = 0.02;
constexpr int kMostSteps = 60;
constexpr int kMostAttempts = 10;

} // namespace

JointFit::JointFit(const Manifold& manifold) : d_manifold(manifold), d_fit(manifold) {}

/// At a line's end-fire, or a flat array's horizon, the slope is zero whichever way the source
/// lies.
void JointFit::leave_edges(Atoms& atoms) const
{
    const Region& region = d_manifold.region();
    for (Atom& atom : atoms)
        for (int axis = 0; axis < region.axes(); ++axis)
            for (const double way : { -1.0, 1.0 })
                if (region.blocks(atom.direction, axis, way)) {
                    const double span =
                        axis == 0 ? region.sector.width : region.highest - region.lowest;
                    double& coordinate =
                        axis == 0 ? atom.direction.azimuth : atom.direction.elevation;
                    coordinate -= way * std::min(kInset / d_manifold.turn_rate(), span / 4);
                }
}

void JointFit::evaluate(const Atoms& atoms, double ridge)
{
    const Evidence& evidence = *d_evidence;
    d_ridge = ridge;
    for (int attempt = 0; attempt < 8 && !d_fit.evaluate(evidence.columns(), atoms, d_ridge);
         ++attempt)
        d_ridge *= 1e3;
    evidence.measure(d_fit, d_left);
}

void JointFit::reweigh()
{
    d_evidence->assess(d_left, d_fit.count(), d_fit.coordinates(), d_misfit);
    d_emphasis.assign(d_evidence->columns().cols(), 1 / d_misfit.variance[0]);
    for (int part = 1; part < d_evidence->parts(); ++part)
        d_emphasis[part] = 1 / d_misfit.variance[part];
    d_fit.emphasise(d_emphasis);
}

/// With the fit's emphases in place.
double JointFit::weighted_squares(double ridge) const
{
    double total = 0;
    for (int part = 0; part < d_evidence->parts(); ++part)
        total += d_emphasis[part] * d_left[part];
    for (int k = 0; k < d_fit.count(); ++k)
        total += ridge * d_fit.power(k);
    return total;
}

/// variance / prior, for the part that is known best.
double JointFit::next_ridge() const
{
    const double sharpest = *std::max_element(d_emphasis.begin(), d_emphasis.end());
    return d_manifold.sensors() / (sharpest * kPriorHeadroom * d_evidence->energy(0));
}

/// One damped Newton step on the weighted squares, which majorise the cost. False at the end.
bool JointFit::step(Atoms& atoms, double tolerance, double& damping)
{
    const Region& region = d_manifold.region();
    const int axes = region.axes(), coordinates = d_fit.coordinates();
    d_fit.differentiate();
    d_fit.hessian(atoms, d_ridge, false, d_hessian);
    d_descent.resize(coordinates);
    for (int i = 0; i < coordinates; ++i) {
        d_descent[i] = d_fit.slope(i);
        if (region.blocks(atoms[i / axes].direction, i % axes, d_descent[i]))
            freeze(d_hessian, d_descent, i);
    }

    const double ridge = next_ridge(), before = weighted_squares(ridge);
    const bool ridge_settled = std::abs(ridge - d_ridge) <= std::sqrt(tolerance) * d_ridge;
    d_previous = atoms;
    for (int attempt = 0; attempt < kMostAttempts; ++attempt, damping = stiffen(8 * damping)) {
        if (!damped_step(d_hessian, d_descent, damping, d_factors, d_step))
            break;
        double gain = 0, longest = 0;
        for (int i = 0; i < coordinates; ++i) {
            gain += d_step[i] * d_descent[i];
            longest = std::max(longest, std::abs(d_step[i]) * d_manifold.turn_rate());
        }
        if (gain <= tolerance && (attempt > 0 || ridge_settled)) {
            if (attempt == 0)
                return false;
            break;
        }
        double length = longest > kLongestStep ? kLongestStep / longest : 1.0;
        for (int cut = 0; cut < 2; ++cut, length /= 3) {
            for (std::size_t k = 0; k < atoms.size(); ++k)
                atoms[k].direction =
                    region.move(d_previous[k].direction, &d_step[k * axes], length);
            evaluate(atoms, ridge);
            d_fit.emphasise(d_emphasis);
            const double after = weighted_squares(ridge);
            if (after <= before * (1 + 1e-12)) {
                damping = relax(damping);
                reweigh();
                return before - after > tolerance;
            }
        }
    }
    atoms = d_previous;
    evaluate(atoms, ridge);
    reweigh();
    return false;
}

void JointFit::run(const Evidence& evidence, Atoms& atoms, double tolerance)
{
    const int count = static_cast<int>(atoms.size());
    d_evidence = &evidence;
    for (Atom& atom : atoms)
        atom.weight = 1;
    if (tolerance != kAmplitudesOnly)
        leave_edges(atoms);
    evaluate(atoms, kNoRidge * d_manifold.sensors());
    reweigh();
    if (count == 0)
        return;
    evaluate(atoms, next_ridge());
    reweigh();
    double damping = 0;
    for (int steps = 0; tolerance != kAmplitudesOnly && steps < kMostSteps; ++steps)
        if (!step(atoms, tolerance, damping))
            return;
}

} // namespace gr::superdoa
