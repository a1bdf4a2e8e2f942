// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/superdoa/dual_solver.h>

#include "damped_step.h"

namespace gr::superdoa {

namespace {

constexpr double kTight = 1e-8;
/// Above this tolerance a solve is only a warm start, and the grid's word for max |b| will do.
constexpr double kRough = 1e-3;
/// Single-precision samples are this uncertain, so no smaller delta / ||Y|| is attempted.
constexpr double kSmallestDelta = 2e-7;
/// Below this tau / max ||a^H Y||, rounding in the residual swamps c.
constexpr double kSmallestTau = 1e-11;

} // namespace

DualSolver::DualSolver(const Manifold& manifold)
    : d_manifold(manifold), d_fit(manifold), d_search(manifold)
{
}

void DualSolver::start(const Columns& data, const std::vector<double>* dictionary)
{
    d_data = &data;
    d_dictionary = dictionary;
    d_atoms.clear();
    d_known.clear();
    // Every solve ends, whatever the input: a step costs about K^2 (K + M).
    d_steps_left = 3000 + 100 * std::min(d_manifold.sensors(), 64);
    if (dictionary) {
        d_strongest = d_search.best_of(data, *dictionary);
    } else {
        d_known.push_back(d_search.climb(d_search.scan(data).angle, 1e-6));
        d_strongest = d_search.highest(d_known);
    }
}

bool DualSolver::evaluate()
{
    // Atoms so alike that the system is singular: the newest can go.
    bool whole = true;
    for (; !d_fit.evaluate(*d_data, d_atoms, d_tau) && !d_atoms.empty(); whole = false)
        d_atoms.pop_back();
    return whole;
}

double DualSolver::objective() const
{
    double total = d_fit.cost();
    for (const Atom& atom : d_atoms)
        total += d_tau * atom.weight;
    return total;
}

/// How far the atoms are from |b| = 1 and d|b|/dtheta = 0, where b_k = x_k / w_k.
double DualSolver::stationarity()
{
    d_fit.differentiate();
    double worst = 0;
    for (int k = 0; k < d_fit.count(); ++k) {
        const Atom& atom = d_atoms[k];
        worst = std::max(worst, std::abs(d_fit.power(k) / square(atom.weight) - 1) / 2);
        const double slope = d_fit.slope(k) / (d_tau * atom.weight * d_manifold.turn_rate());
        if (!d_dictionary && !d_manifold.sector().blocks(atom.direction.azimuth, slope))
            worst = std::max(worst, std::abs(slope));
    }
    return worst;
}

void DualSolver::find_step(double& damping)
{
    // 1 / |b| is linear in a lone atom's weight, so Newton's method on it converges from much
    // further away than on the gradient. It is used whenever it points downhill.
    if (!damped_step(d_hessian, d_secular, damping, d_factors, d_step)) {
        d_step.assign(d_descent.size(), 0.0);
        return;
    }
    double downhill = 0;
    for (std::size_t i = 0; i < d_step.size(); ++i)
        downhill += d_step[i] * d_descent[i];
    if (downhill <= 0) {
        d_step = d_descent;
        ldl::solve(d_factors, d_step.data());
    }
}

void DualSolver::apply_step(double length)
{
    const std::size_t count = d_previous.size();
    d_atoms.clear();
    for (std::size_t k = 0; k < count; ++k) {
        const double weight = d_previous[k].weight + length * d_step[count + k];
        if (weight > 1e-12 * d_previous[k].weight)
            d_atoms.push_back(
                { d_manifold.region().move(d_previous[k].direction, &d_step[k], length), weight });
    }
}

bool DualSolver::newton_step(double& damping)
{
    const int count = d_fit.count();
    d_fit.hessian(d_atoms, d_tau, true, d_hessian);
    d_descent.resize(2 * count);
    d_secular.resize(2 * count);
    for (int k = 0; k < count; ++k) {
        const double b2 = d_fit.power(k) / square(d_atoms[k].weight);
        d_descent[k] = d_fit.slope(k);
        // At a linear array's end-fire the slope is zero even in a valley, which would stall
        // every atom. If that one must move, a new atom beside it takes over its weight.
        const Sector& sector = d_manifold.sector();
        const double level = 1e-9 * std::abs(d_hessian(k, k)), angle = d_atoms[k].direction.azimuth;
        if (d_dictionary || sector.blocks(angle, d_descent[k] - level) ||
            sector.blocks(angle, d_descent[k] + level))
            freeze(d_hessian, d_descent, k);
        d_secular[k] = d_descent[k];
        d_descent[count + k] = d_tau * (b2 - 1) / 2;
        d_secular[count + k] = d_tau * b2 * (std::sqrt(b2) - 1);
    }

    const double ceiling = objective() * (1 + 1e-13); // a tie within rounding is no failure
    d_previous = d_atoms;
    for (int attempt = 0; attempt < 12; ++attempt, damping = stiffen(damping)) {
        find_step(damping);
        // Stop where a weight reaches zero, and move no atom by more than half a beam.
        double length = 1;
        for (int k = 0; k < count; ++k) {
            if (length * d_step[count + k] < -d_previous[k].weight)
                length = -d_previous[k].weight / d_step[count + k];
            if (length * std::abs(d_step[k]) * d_manifold.turn_rate() > 0.5)
                length = 0.5 / (std::abs(d_step[k]) * d_manifold.turn_rate());
        }
        for (int cut = 0; cut < 3; ++cut, length /= 3) {
            apply_step(length);
            if (d_fit.evaluate(*d_data, d_atoms, d_tau) && objective() <= ceiling) {
                damping = relax(damping);
                return true;
            }
        }
        d_secular = d_descent;
    }
    d_atoms = d_previous;
    evaluate();
    return false;
}

/// Two atoms that close in on one peak make the Hessian singular; one does their work.
bool DualSolver::merge_twins()
{
    const Scratch<Complex>& gram = d_fit.gram();
    for (int l = 0; l < d_fit.count(); ++l)
        for (int k = l + 1; k < d_fit.count(); ++k) {
            if (abs2(gram(k, l)) < (1 - 1e-5) * gram(k, k).real() * gram(l, l).real())
                continue;
            const double before = objective();
            d_previous = d_atoms;
            const double apart = std::remainder(
                d_atoms[k].direction.azimuth - d_atoms[l].direction.azimuth, 2 * kPi);
            d_atoms[l].weight += d_atoms[k].weight;
            if (!d_dictionary && std::abs(apart) < d_manifold.grid_step())
                d_atoms[l].direction.azimuth = d_manifold.sector().clamp(
                    d_atoms[l].direction.azimuth + apart * d_atoms[k].weight / d_atoms[l].weight);
            d_atoms.erase(d_atoms.begin() + k);
            if (evaluate() && objective() <= before * (1 + 1e-13))
                return true;
            d_atoms = d_previous;
            if (!evaluate())
                return true;
        }
    return false;
}

void DualSolver::optimise_atoms(double tolerance)
{
    double damping = 0, best = HUGE_VAL;
    for (int stalls = 0; d_steps_left > 0 && stalls < 3; --d_steps_left) {
        const double distance = stationarity(), before = objective();
        if (distance <= tolerance || !newton_step(damping))
            return;
        while (merge_twins()) {
        }
        const bool progress = distance < best / 2 || objective() < before * (1 - 1e-13);
        stalls = progress ? 0 : stalls + 1;
        best = std::min(best, distance);
    }
}

/// The peak of the residual's beam. Unless `certify`, any clear violation will do.
Peak DualSolver::highest_peak(double tolerance, bool certify)
{
    if (d_atoms.empty())
        return d_strongest;
    if (d_dictionary)
        return d_search.best_of(d_fit.residual(), *d_dictionary);
    const Peak rough = d_search.scan(d_fit.residual());
    if (!certify && rough.power > square(d_tau * (1 + std::max(tolerance, 0.02))))
        return d_search.climb(rough.angle, 0.03);
    if (!certify && tolerance > kRough)
        return rough;
    d_known.clear();
    if (stationarity() < 1e-4)
        for (int k = 0; k < d_fit.count(); ++k)
            d_known.push_back({ d_atoms[k].direction.azimuth,
                                d_fit.power(k) * square(d_tau / d_atoms[k].weight) });
    return d_search.highest(d_known);
}

void DualSolver::add_atom(Peak peak)
{
    // The best weight with all else fixed: w = (|b| - 1) / (a^H R^-1 a).
    const double weight = (std::sqrt(peak.power) - d_tau) / d_fit.unexplained_norm({ peak.angle });
    d_atoms.push_back({ { peak.angle }, weight });
    evaluate();
}

void DualSolver::solve_tau(double tau, double tolerance)
{
    d_tau = tau;
    evaluate();
    // While atoms are still missing, placing the present ones exactly is wasted work.
    double precision = std::max(tolerance, 0.05), last = HUGE_VAL;
    for (int stalls = 0;; --d_steps_left) {
        optimise_atoms(precision / 2);
        const bool give_up = d_steps_left <= 0 || stalls >= 3;
        const Peak peak = highest_peak(precision, give_up);
        d_peak_height = std::sqrt(peak.power);
        const double excess = d_peak_height / tau - 1;
        if (give_up || (excess <= tolerance && precision <= tolerance))
            break;
        if (excess <= precision) {
            precision = tolerance;
            continue;
        }
        stalls = objective() < last * (1 - 1e-13) ? 0 : stalls + 1;
        last = objective();
        add_atom(peak);
        precision = std::max(tolerance, std::min(0.05, excess / 10));
    }
    d_delta = std::sqrt(d_fit.residual_energy());
}

Status DualSolver::solve_delta(double delta)
{
    const double norm = std::sqrt(d_data->energy()), top = largest_tau();
    delta = std::max(delta, kSmallestDelta * norm);
    if (delta >= norm || top <= 1e-12 * norm) {
        solve_tau(2 * top + 1, kTight);
        d_peak_height = HUGE_VAL; // c = 0
        d_delta = delta;
        return delta >= norm ? Status::ok : Status::delta_too_small;
    }

    // log ||E|| rises with log tau at a slope between 0 and 1: a bracketed secant search.
    double last_x = std::log(top), last_y = std::log(norm), slope = 1;
    double high = last_x, low = -HUGE_VAL;
    double margin = 1e-6, x = last_x + std::max(std::log(delta / norm), -1.5);
    for (int iteration = 0; iteration < 100 && d_steps_left > 0; ++iteration) {
        solve_tau(std::exp(x), kTight);
        const Certificate found = certificate();
        // Aim just inside the ball, so that the primal point is feasible as it stands.
        const double dual_norm = found.delta / d_tau;
        margin = std::min(1e-3, 2e-8 * found.primal / (delta * dual_norm));
        margin = std::max(margin, 1e-14);
        const double y = std::log(found.delta), miss = y - std::log(delta * (1 - margin));
        if (std::abs(miss) <= margin || (miss < 0 && high - x < 1e-12))
            break;
        (miss > 0 ? high : low) = x;
        if (miss > 0 && high - low < 1e-12)
            low = -HUGE_VAL; // the solves' own tolerance moved the crossing out of the bracket
        if (miss > 0 && d_tau <= kSmallestTau * top)
            break;
        if (x != last_x)
            slope = std::clamp((y - last_y) / (x - last_x), 1e-6, 1.0);
        last_x = x;
        last_y = y;
        x -= std::clamp(miss / slope, -1.5, 1.5);
        if (low > -HUGE_VAL && !(x > low && x < high))
            x = high - low < 1e-12 ? low : (low + high) / 2;
    }

    const double reached = d_delta;
    d_delta = delta;
    if (reached > delta) {
        // Weak duality: any fit within delta needs amplitudes that sum to at least `dual`.
        const bool out_of_reach = d_tau <= kSmallestTau * top || certificate().dual > 1e4 * norm;
        return out_of_reach ? Status::delta_too_small : Status::not_converged;
    }
    return certificate().gap() <= kCertifiedGap ? Status::ok : Status::not_converged;
}

Certificate DualSolver::certificate() const
{
    // With c = E / max||a^H E||: Re<c, Y> - delta ||c||, and Re<E, Y> is the fit's cost.
    Certificate out{ d_delta, 0, 0 };
    for (int k = 0; k < d_fit.count(); ++k)
        out.primal += std::sqrt(d_fit.power(k));
    if (d_fit.count() > 0)
        out.dual = (d_fit.cost() - d_delta * std::sqrt(d_fit.residual_energy())) / d_peak_height;
    return out;
}

Eigen::MatrixXcd DualSolver::dual_variable() const
{
    return d_fit.residual().matrix() * (d_atoms.empty() ? 0.0 : 1 / d_peak_height);
}

} // namespace gr::superdoa
