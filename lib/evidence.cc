// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/superdoa/evidence.h>
#include <gnuradio/superdoa/joint_fit.h>
#include <gnuradio/superdoa/significance.h>

#include <Eigen/QR>

namespace gr::superdoa {

void Model::record(const Atoms& fitted_atoms, AtomFit& fit)
{
    fitted = true;
    atoms = fitted_atoms;
    residual_energy = fit.residual_energy();
    strongest = weakest = 0;
    if (count() > 1) {
        const Scratch<Complex>& inverse = fit.inverse();
        const auto loss = [&](int k) { return fit.power(k) / inverse(k, k).real(); };
        for (int k = 1; k < count(); ++k) {
            if (loss(k) < loss(weakest))
                weakest = k;
            if (fit.power(k) > fit.power(strongest))
                strongest = k;
        }
    }
    const int columns = fit.residual().cols();
    if (columns == 1)
        return;
    residual = fit.residual().matrix();
    waveforms = Eigen::MatrixXcd::Identity(columns, std::min(count(), columns));
    if (count() > 0 && count() < columns)
        waveforms.applyOnTheLeft(fit.amplitudes().view().adjoint().householderQr().householderQ());
}

Evidence::Evidence(const Observation& observation,
                   double noise_variance,
                   double length,
                   double dynamic_range)
    : d_observation(observation),
      d_noise_variance(noise_variance),
      d_length(length),
      d_dynamic_range(dynamic_range)
{
}

/// Misfit grows with a waveform's energy, so unequal ones count for less (Satterthwaite).
double Evidence::effective_waveforms(int count) const
{
    double total = 0, squares = 0;
    for (int j = 0; j < std::min(count, d_observation.columns().cols()); ++j) {
        total += d_observation.energy(j);
        squares += square(d_observation.energy(j));
    }
    return count > 0 ? square(total) / squares : 0.0;
}

/// The residual of `model`, split by the waveforms of `by`.
Leftover Evidence::split(const Model& model, const Model& by) const
{
    const int snapshots = d_observation.snapshots(), waveforms = std::min(by.count(), snapshots);
    const double free_sensors = d_observation.sensors() - model.count();
    Leftover left;
    if (waveforms == snapshots)
        left.shared = model.residual_energy;
    else if (waveforms > 0)
        left.shared = (model.residual * by.waveforms).squaredNorm();
    left.separate = std::max(0.0, model.residual_energy - left.shared) + kRoundingEnergy;
    left.shared += kRoundingEnergy;
    left.shared_dof = 2 * effective_waveforms(waveforms) * free_sensors - by.count();
    left.separate_dof = 2 * (snapshots - waveforms) * free_sensors;
    return left;
}

/// A source with a waveform of its own competes with noise alone.
double Evidence::log_chance_separate(double gain,
                                     double waveforms,
                                     const Model& more,
                                     const Leftover& left) const
{
    const auto against = [&](const Leftover& rest) {
        return log_chance_unknown_noise(
            gain, 2 * waveforms, rest.separate, rest.separate_dof, d_length);
    };
    // The source's own misfit is no noise, and must not hide it. The test that leaves it out
    // has fewer degrees of freedom, and gets a tenth of the false alarms.
    const Leftover own = split(more, more);
    const double unknown = std::min(against(left), against(own) + std::log(10.0));
    if (d_noise_variance == 0)
        return unknown;
    // Over many snapshots a noise level given a few percent low would look like a source.
    const double known = log_chance_known_noise(gain / d_noise_variance, 2 * waveforms, d_length);
    return exceeds_noise(own.separate, own.separate_dof, d_noise_variance)
               ? std::max(known, unknown)
               : known;
}

/// A source coherent with the others competes with the array's misfit as well.
double Evidence::log_chance_shared(double gain,
                                   int waveforms,
                                   const Model& more,
                                   const Leftover& left) const
{
    const double dof = 2 * effective_waveforms(waveforms);
    const double unknown =
        log_chance_unknown_noise(gain, dof, left.shared, left.shared_dof, d_length);
    double noise = d_noise_variance;
    const Leftover own = split(more, more);
    if (noise == 0 && own.separate_dof >= 64)
        noise = 2 * own.separate / own.separate_dof;
    if (noise == 0)
        return unknown;

    // The residual can be small by luck, so a source must beat the noise too.
    const double measured =
        std::max(unknown, log_chance_known_noise(gain / noise, 2 * waveforms, d_length));
    // Few sensors leave little residual to measure the misfit from. A source also counts if it
    // beats the noise plus a misfit at the edge of the dynamic range, and the residual agrees.
    const double misfit = d_dynamic_range / (d_observation.sensors() * dof / 2);
    const double variance = noise * 2 * waveforms / dof + misfit;
    if (exceeds_noise(left.shared, left.shared_dof - 1, variance))
        return measured;
    return std::min(measured, log_chance_known_noise(gain / variance, dof, d_length));
}

double Evidence::log_chance(const Model& fewer, const Model& more) const
{
    const int snapshots = d_observation.snapshots(), waveforms = std::min(fewer.count(), snapshots);
    const Leftover before = split(fewer, fewer);
    Leftover left = split(more, fewer);
    // Atoms that moved shift energy between the two parts, which is no gain.
    const double gain = fewer.residual_energy - more.residual_energy;
    const double shared_gain = std::min(gain, before.shared - left.shared);
    const double separate_gain = std::min(gain, before.separate - left.separate);
    left.shared = std::max(left.shared, before.shared - shared_gain);
    left.separate = std::max(left.separate, before.separate - separate_gain);
    const double others = snapshots - waveforms;
    if (waveforms == 0)
        return log_chance_separate(separate_gain, others, more, left);
    const double shared = log_chance_shared(shared_gain, waveforms, more, left);
    if (others == 0)
        return shared;

    // A trace of another waveform must not vouch for an atom that misfit put in place.
    const double beyond_noise = separate_gain - 2 * others * left.separate / left.separate_dof;
    const bool placed_by_own = beyond_noise >= std::min(shared_gain / 2, d_dynamic_range);
    const double separate =
        placed_by_own ? log_chance_separate(separate_gain, others, more, left) : 0.0;
    return std::min(0.0, std::log(2.0) + std::min(shared, separate));
}

double Evidence::noise_variance(const Model& model) const
{
    if (d_noise_variance > 0)
        return d_noise_variance;
    const Leftover left = split(model, model);
    if (left.separate_dof > 0 &&
        exceeds_noise(left.shared, left.shared_dof, 2 * left.separate / left.separate_dof))
        return 2 * left.separate / left.separate_dof;
    const double dof =
        2.0 * d_observation.snapshots() * (d_observation.sensors() - model.count()) - model.count();
    return 2 * (model.residual_energy + kRoundingEnergy) / std::max(dof, 1.0);
}

double Evidence::error_variance(const Model& model) const
{
    const double noise = noise_variance(model);
    const Leftover left = split(model, model);
    const double waveforms = std::min(model.count(), d_observation.snapshots());
    const double dof = 2 * waveforms * (d_observation.sensors() - model.count()) - model.count();
    if (exceeds_noise(left.shared, dof, noise))
        return 2 * left.shared / std::max(left.shared_dof, 1.0) * student_widening(left.shared_dof);
    return d_noise_variance > 0 ? noise : noise * student_widening(dof + left.separate_dof);
}

bool Evidence::leaves_room(const Model& model) const
{
    if (d_noise_variance == 0 && d_observation.snapshots() == 1)
        return model.residual_energy > 0.1;
    const Leftover left = split(model, model);
    return left.shared > d_dynamic_range / 10 + left.shared_dof * noise_variance(model);
}

} // namespace gr::superdoa
