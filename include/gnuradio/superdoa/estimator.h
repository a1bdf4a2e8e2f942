// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/superdoa/channels.h>
#include <gnuradio/superdoa/convex_stage.h>
#include <gnuradio/superdoa/noise_model.h>
#include <gnuradio/superdoa/refinement.h>
#include <gnuradio/superdoa/source_count.h>

namespace gr::superdoa {

struct Source {
    Direction direction;
    double azimuth_std; // radians
    Complex amplitude;  // for several snapshots, the RMS magnitude
};

/// All of an estimate but its sources.
struct Summary {
    double noise_std;
    double delta;
    double gap;
    double fit;
    std::int32_t count;
    std::uint8_t status;
    std::uint8_t flags = 0;
};

/// What estimates append to.
struct Findings {
    std::vector<Source> sources; // each estimate's, strongest first
    ChannelFaults faults;
};

/// The default method: a model of the noise, the convex solution, the count, the refinement.
/// It keeps its buffers between calls, so each thread needs its own.
class Estimator
{
public:
    Estimator(const Manifold& manifold, const Settings& settings);

    /// `noise_std` is zero if unknown. With `start`, those angles stand in for the convex solution.
    template <typename Real>
    Summary estimate(const std::complex<Real>* samples,
                     int snapshots,
                     double noise_std,
                     Findings& findings,
                     const std::vector<double>* start = nullptr);

private:
    Summary analyse(double noise_std, Findings& findings, const std::vector<double>* start);
    const Model& count_sources(double given, const std::vector<double>* start, Summary& summary);
    std::uint8_t judge_fit(const Model& model, double given) const;
    void check_channels(const AtomFit* fit, bool whitened, ChannelFaults& faults);
    AtomFit& describe_sources(double noise_variance);
    void report(double noise_variance, Summary& summary, std::vector<Source>& sources);

    const Manifold& d_manifold;
    Settings d_settings;
    Observation d_observation;
    NoiseModel d_noise_model;
    Evidence d_evidence;
    ConvexStage d_convex;
    SourceCount d_count;
    Refinement d_refinement;
    ChannelCheck d_channels;
    PeakSearch d_search;
    AtomFit d_fit;
    Atoms d_atoms;
    Direction d_strongest;
    std::vector<Source> d_found;
};

} // namespace gr::superdoa
