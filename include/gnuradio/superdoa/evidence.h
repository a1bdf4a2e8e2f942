// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/superdoa/atom_fit.h>
#include <gnuradio/superdoa/observation.h>

namespace gr::superdoa {

/// The best fit found with one number of sources.
struct Model {
    bool fitted = false;
    Atoms atoms;
    double residual_energy = 0;
    int strongest = 0;
    int weakest = 0; // the atom whose removal costs least
    // With several snapshots only:
    Eigen::MatrixXcd residual;
    Eigen::MatrixXcd waveforms; // an orthonormal basis of the sources' waveforms

    int count() const { return static_cast<int>(atoms.size()); }
    void record(const Atoms& fitted_atoms, AtomFit& fit);
};

/// What a model leaves unexplained, split by waveform. An array that misses its model leaks
/// the sources' own waveforms, which more snapshots do not average out; all other waveforms
/// hold noise alone.
struct Leftover {
    double shared = 0;
    double shared_dof = 0;
    double separate = 0;
    double separate_dof = 0;
};

/// Weighs models against each other for one observation.
class Evidence
{
public:
    /// `noise_variance` is in the observation's scale; zero if unknown.
    Evidence(const Observation& observation,
             double noise_variance,
             double length,
             double dynamic_range);

    /// The log of the chance that noise or misfit would improve `fewer` to `more`.
    double log_chance(const Model& fewer, const Model& more) const;
    /// sigma^2, as given or as `model` leaves it.
    double noise_variance(const Model& model) const;
    /// The variance behind the error bars: the noise, or the misfit where that is clearly larger.
    double error_variance(const Model& model) const;
    /// Whether `model` leaves much that is not known to be noise.
    bool leaves_room(const Model& model) const;

private:
    Leftover split(const Model& model, const Model& by) const;
    double effective_waveforms(int count) const;
    double log_chance_separate(double gain,
                               double waveforms,
                               const Model& more,
                               const Leftover& left) const;
    double
    log_chance_shared(double gain, int waveforms, const Model& more, const Leftover& left) const;

    const Observation& d_observation;
    double d_noise_variance;
    double d_length;
    double d_dynamic_range; // as a power ratio below 1
};

} // namespace gr::superdoa
