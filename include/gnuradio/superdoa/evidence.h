// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/superdoa/atom_fit.h>
#include <gnuradio/superdoa/observation.h>

namespace gr::superdoa {

/// The best fit found with one number of sources.
struct Model {
    bool fitted = false;
    Atoms atoms;
    int coordinates = 0;
    std::vector<double> left; // the energy that it leaves in each of Evidence's parts
    /// What left[0] amounts to if the channels' gains are blamed for it; never more than it.
    double left_by_gains = 0;
    double left_in_phase = 0; // the share of left[0] that turns the fitted phases
    double cost = 0;
    int strongest = 0;
    int weakest = 0; // the atom whose removal costs least

    int count() const { return static_cast<int>(atoms.size()); }
};

/// The most likely account of what a fit leaves.
struct Misfit {
    std::vector<double> variance, cost; // for each part
    double sharpness = 0;               // log sum_j energy_j / variance_j
    double total = 0;                   // the costs, and sharpness / 2 for each coordinate
};

/// What an observation says for and against a set of sources. docs/method.md derives it.
///
/// The observation falls into parts, one for each waveform that stands above the noise. What the
/// sources leave of a part is either noise, or a misfit of any larger size that favours no
/// direction. For energy E on n complex values, the likelier of the two has the negative
/// log-likelihood
///
///     cost(E) = min(t, n + n log(t / n) + price),    t = E / noise
///
/// A direction with no source lowers each part's cost by an exponential variable of mean 1,
/// whatever the size of the misfit. A source has to do better than that.
class Evidence
{
public:
    explicit Evidence(const Manifold& manifold);

    /// `given_variance` is sigma^2 in the observation's scale, or zero if unknown.
    void weigh(const Observation& observation, double given_variance);

    const Observation& observation() const { return *d_observation; }
    /// The columns to fit. Each is a part, unless no waveform stands out: then all are one.
    const Columns& columns() const { return d_pooled ? d_observation->columns() : d_columns; }
    bool pooled() const { return d_pooled; }
    int parts() const { return static_cast<int>(d_noise.size()); }
    /// The waveforms in each part.
    int waveforms() const { return d_pooled ? d_observation->snapshots() : 1; }
    double energy(int part) const { return d_pooled ? d_total : d_observation->energy(part); }
    /// The variance of a part's values if the array is perfect; next to zero if that is unknown.
    double noise(int part) const { return d_noise[part]; }
    bool knows_noise() const { return d_knows_noise; }

    /// Finds the variances that make the energies `left` by a fit most likely.
    void assess(const std::vector<double>& left, int sources, int coordinates, Misfit& out) const;

    /// The energy that `fit` leaves in each part.
    void measure(const AtomFit& fit, std::vector<double>& left) const;
    /// Fills in `model` from `fit`, which holds `atoms` fitted to `columns`.
    void record(const Atoms& atoms, AtomFit& fit, Model& model) const;

    /// The log of the chance that noise or misfit would improve `fewer` to `more`.
    double log_chance(const Model& fewer, const Model& more) const;
    /// The log of the chance that source number `count` is allowed.
    double log_allowance(int count, double false_alarm) const;
    /// sigma^2, as given or as `model` leaves it.
    double noise_variance(const Model& model) const;
    /// The share of the signals' energy that `model` leaves, beyond what noise accounts for.
    double unexplained(const Model& model) const;

private:
    double log_chance_of_first(const Model& none, const Model& one) const;
    double spent_on_directions(const std::vector<double>& left, double values, double spent) const;
    void blame_gains(const AtomFit& fit, Model& model) const;

    const Manifold& d_manifold;
    const Observation* d_observation = nullptr;
    Columns d_columns;
    std::vector<double> d_noise;
    mutable std::vector<double> d_gains, d_left;
    mutable Misfit d_before, d_after;
    bool d_pooled = true;
    bool d_knows_noise = false;
    double d_total = 1;
    double d_given = 0;
};

} // namespace gr::superdoa
