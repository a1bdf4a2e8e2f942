// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/superdoa/dual_solver.h>
#include <gnuradio/superdoa/source_count.h>

namespace gr::superdoa {

struct Source {
    double angle;      // radians
    double angle_std;  // radians
    Complex amplitude; // for several snapshots, the RMS magnitude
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

/// The default method: the convex solution, then the joint fit and the source count.
/// It keeps its buffers between calls, so each thread needs its own.
class Estimator
{
public:
    Estimator(const Manifold& manifold, const Settings& settings);

    /// Appends the sources, strongest first. `noise_std` is zero if unknown. With `start`, those
    /// angles stand in for the convex solution.
    template <typename Real>
    Summary estimate(const std::complex<Real>* samples,
                     int snapshots,
                     double noise_std,
                     std::vector<Source>& sources,
                     const std::vector<double>* start = nullptr);

private:
    Summary
    analyse(double noise_std, std::vector<Source>& sources, const std::vector<double>* start);
    void solve_convex(double noise_variance, Summary& summary);
    const Model& choose_model(const Evidence& evidence, bool may_lower_tau);
    double tau_for(double noise_variance) const;
    double variance_left_by_atoms();
    bool polish(double noise_variance);
    bool merge_unresolved_pair(double error_variance);
    void describe_sources(const Model& model, double noise_variance, double error_variance);
    double report(std::vector<Source>& sources);

    const Manifold& d_manifold;
    Settings d_settings;
    double d_dynamic_range; // as a power ratio below 1
    Observation d_observation;
    DualSolver d_solver;
    SourceCount d_count;
    JointFit d_joint;
    Atoms d_atoms;
    std::vector<Source> d_found;
    Scratch<double> d_information, d_covariance;
};

} // namespace gr::superdoa
