// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/superdoa/estimator.h>

#include "ldl.h"

#include <limits>

namespace gr::superdoa {

namespace {

constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();

std::uint8_t code(Status status) { return static_cast<std::uint8_t>(status); }

} // namespace

Estimator::Estimator(const Manifold& manifold, const Settings& settings)
    : d_manifold(manifold),
      d_settings(settings),
      d_dynamic_range(std::pow(10.0, -settings.dynamic_range_db / 10)),
      d_observation(manifold.sensors()),
      d_solver(manifold),
      d_count(manifold, settings),
      d_joint(manifold)
{
}

template <typename Real>
Summary Estimator::estimate(const std::complex<Real>* samples,
                            int snapshots,
                            double noise_std,
                            std::vector<Source>& sources,
                            const std::vector<double>* start)
{
    switch (d_observation.load(samples, snapshots)) {
    case Observation::Content::non_finite:
        return { kNaN, kNaN, kNaN, 0, 0, code(Status::non_finite_input) };
    case Observation::Content::zeros:
        return { noise_std, 0, 0, 0, 0, code(Status::ok) };
    default:
        return analyse(noise_std, sources, start);
    }
}

template Summary Estimator::estimate(
    const std::complex<float>*, int, double, std::vector<Source>&, const std::vector<double>*);
template Summary Estimator::estimate(
    const std::complex<double>*, int, double, std::vector<Source>&, const std::vector<double>*);

Summary
Estimator::analyse(double noise_std, std::vector<Source>& sources, const std::vector<double>* start)
{
    const double scale = d_observation.scale();
    const double least_variance =
        kRoundingEnergy / d_observation.snapshots() / d_manifold.sensors();
    const double given =
        noise_std > 0 ? std::clamp(square(noise_std / scale), least_variance, 1e30) : 0.0;
    Summary summary{ noise_std, kNaN, kNaN, 0, 0, code(Status::ok) };
    if (start) {
        d_atoms.clear();
        for (const double angle : *start)
            d_atoms.push_back({ d_manifold.sector().unwrap(angle), 1.0 / (1.0 + d_atoms.size()) });
    } else {
        solve_convex(given, summary);
        d_atoms = d_solver.atoms();
    }

    const Evidence evidence(d_observation, given, d_manifold.path_length(), d_dynamic_range);
    const Model& model = choose_model(evidence, start == nullptr && d_settings.delta < 0);
    const double noise_variance = evidence.noise_variance(model);
    if (given <= least_variance)
        summary.noise_std = std::sqrt(noise_variance) * scale;
    if (model.count() > 0) {
        describe_sources(model, noise_variance, evidence.error_variance(model));
        summary.fit = report(sources);
        summary.count = static_cast<std::int32_t>(d_found.size());
    }
    return summary;
}

/// Sources that fill much of a small array's space look like noise until all are fitted, and
/// tau stays too high to find them. Then a nearly exact fit gives a second start. On a large
/// array that is seldom needed, and would make every snapshot of noise dear.
const Model& Estimator::choose_model(const Evidence& evidence, bool may_lower_tau)
{
    constexpr int kSmallArray = 16;
    const Model& model = d_count.select(d_observation, evidence, d_atoms);
    if (!evidence.leaves_room(model))
        return model;
    const double tau = 0.04 * d_solver.largest_tau();
    if (may_lower_tau && d_manifold.sensors() <= kSmallArray && tau > 0 && tau < d_solver.tau()) {
        d_solver.solve_tau(tau, 0.05);
        d_count.reconsider(d_solver.atoms());
    }
    // Two close sources in phase can look like one to the convex problem at any tau.
    return d_count.split_strongest();
}

/// tau is the beam output below which no atom enters. This one lets a few noise peaks through
/// on any array, so that weak sources get in too; the count removes what does not belong.
double Estimator::tau_for(double noise_variance) const
{
    const double columns = d_observation.leading().cols();
    const double peak = std::max(1.0, std::log(d_manifold.path_length() / 3));
    return std::sqrt(noise_variance * d_manifold.sensors() *
                     (columns - 1 + peak * std::sqrt(columns)));
}

/// The noise that would remain if the convex atoms' amplitudes were not shrunk.
double Estimator::variance_left_by_atoms()
{
    const Columns& data = d_observation.leading();
    d_atoms = d_solver.atoms();
    for (Atom& atom : d_atoms)
        atom.weight = 1;
    const double count = static_cast<double>(d_atoms.size());
    const double freedom = data.cols() * (d_manifold.sensors() - count) - count / 2;
    if (freedom < 1 || !d_joint.fit().evaluate(data, d_atoms, 1e-6))
        return HUGE_VAL;
    return d_joint.fit().residual_energy() / freedom;
}

void Estimator::solve_convex(double noise_variance, Summary& summary)
{
    const Columns& data = d_observation.leading();
    d_solver.start(data);
    const double top = std::max(d_solver.largest_tau(), 1e-12);
    if (d_settings.delta >= 0) {
        summary.status = code(d_solver.solve_delta(d_settings.delta / d_observation.scale()));
    } else {
        // Atoms far below the dynamic range are not worth finding; the fit can still add them.
        const double lowest = top * std::max(0.3 * std::sqrt(d_dynamic_range), 1e-3);
        double tau = std::max(lowest, tau_for(noise_variance));
        if (noise_variance == 0) {
            // Lower tau for as long as the atoms found leave less noise than it assumed.
            tau = std::min(0.7 * top, tau_for(data.energy() / (data.cols() * data.sensors())));
            tau = std::max(tau, lowest);
            while (tau > lowest) {
                d_solver.solve_tau(tau, 0.05);
                const double next = std::max(lowest, tau_for(variance_left_by_atoms()));
                if (next > 0.8 * tau)
                    break;
                tau = next;
            }
        }
        d_solver.solve_tau(tau, 1e-6);
        if (d_solver.certificate().gap() > DualSolver::kCertifiedGap)
            summary.status = code(Status::not_converged);
    }
    const Certificate certificate = d_solver.certificate();
    summary.delta = certificate.delta * d_observation.scale();
    summary.gap = summary.status == code(Status::delta_too_small) ? kNaN : certificate.gap();
}

/// Fits d_atoms closely. False if the Cramer-Rao bound there, cov = sigma^2 / 2 information^-1,
/// does not exist.
bool Estimator::polish(double noise_variance)
{
    const int count = static_cast<int>(d_atoms.size());
    d_joint.run(d_observation.weighted(noise_variance, count), 1, d_atoms, 1e-10);
    d_joint.fit().information(d_information);
    for (int k = 0; k < count; ++k)
        d_information(k, k) = d_information(k, k) * (1 + 1e-12) + 1e-100;
    if (!ldl::factor(d_information))
        return false;
    ldl::invert(d_information, d_covariance);
    return true;
}

/// Two atoms closer than their distance's standard error have no amplitudes of their own: they
/// can cancel at any size, and outrank real sources. They become one, unless they are the scene.
bool Estimator::merge_unresolved_pair(double error_variance)
{
    const AtomFit& fit = d_joint.fit();
    for (int l = 0; l < fit.count(); ++l)
        for (int k = l + 1; k < fit.count(); ++k) {
            const Complex overlap = fit.gram()(l, k);
            const double apart = std::remainder(d_atoms[k].angle - d_atoms[l].angle, 2 * kPi);
            const double spread = d_covariance(k, k) + d_covariance(l, l) - 2 * d_covariance(k, l);
            const bool same_beam = std::abs(apart) * d_manifold.turn_rate() < 1;
            if (!same_beam || square(apart) > error_variance / 2 * spread)
                continue;
            double energy = (fit.power(k) + fit.power(l)) * d_manifold.sensors();
            for (int j = 0; j < fit.amplitudes().cols(); ++j)
                energy += 2 * real_dot(overlap * fit.amplitudes()(k, j), fit.amplitudes()(l, j));
            if (energy > 0.5)
                continue;
            d_atoms.erase(d_atoms.begin() + (fit.power(k) < fit.power(l) ? k : l));
            return true;
        }
    return false;
}

void Estimator::describe_sources(const Model& model, double noise_variance, double error_variance)
{
    d_atoms = model.atoms;
    bool regular = polish(noise_variance);
    const int fewest = std::max(2, d_settings.min_sources);
    while (regular && d_joint.fit().count() > fewest && merge_unresolved_pair(error_variance))
        regular = polish(noise_variance);

    AtomFit& fit = d_joint.fit();
    const int count = fit.count(), snapshots = d_observation.snapshots();
    const double ignorance = d_manifold.sector().width / std::sqrt(12.0);
    if (snapshots > 1)
        d_joint.run(d_observation.columns(), snapshots, d_atoms, HUGE_VAL);
    d_found.clear();
    for (int k = 0; k < count; ++k) {
        const double spread =
            regular ? std::sqrt(error_variance / 2 * d_covariance(k, k)) : ignorance;
        Complex amplitude = fit.amplitudes()(k, 0);
        if (snapshots > 1) {
            const double power = fit.power(k) / snapshots;
            const double from_noise = noise_variance * fit.inverse()(k, k).real();
            amplitude = std::sqrt(std::max(power - from_noise, 1e-2 * power));
        }
        d_found.push_back({ d_atoms[k].angle, std::min(spread, ignorance), amplitude });
    }
}

/// Appends the sources within the limits, and returns the share of the energy they explain.
double Estimator::report(std::vector<Source>& sources)
{
    std::sort(d_found.begin(), d_found.end(), [](const Source& a, const Source& b) {
        return abs2(a.amplitude) > abs2(b.amplitude);
    });
    const double faintest = abs2(d_found[0].amplitude) * d_dynamic_range;
    int kept = std::min(static_cast<int>(d_found.size()), d_settings.max_sources);
    while (kept > d_settings.min_sources && abs2(d_found[kept - 1].amplitude) < faintest)
        --kept;
    if (kept < static_cast<int>(d_found.size())) {
        d_found.resize(kept);
        d_atoms.clear();
        for (const Source& source : d_found)
            d_atoms.push_back({ source.angle, 1 });
        d_joint.run(d_observation.columns(), d_observation.snapshots(), d_atoms, HUGE_VAL);
    }
    for (const Source& source : d_found)
        sources.push_back(
            { source.angle, source.angle_std, source.amplitude * d_observation.scale() });
    return std::clamp(1 - d_joint.fit().residual_energy(), 0.0, 1.0);
}

} // namespace gr::superdoa
