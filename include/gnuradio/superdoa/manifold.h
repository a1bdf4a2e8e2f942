// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/superdoa/region.h>

#include <memory>

namespace gr::superdoa {

/// An array's response a(theta) over a region, with ||a||^2 near the number of sensors.
/// Immutable, so threads share one.
class Manifold
{
public:
    /// Isotropic sensors at `positions` (wavelengths), whose Fourier series ends at `order`.
    static Manifold plane_wave(const Eigen::MatrixX2d& positions, int order, Sector sector);
    /// a(theta) = sum_k G[:, k] exp(-j k theta), k = -N..N, with the paper's M x P matrix G.
    static Manifold fourier(const Eigen::MatrixXcd& series, Sector sector);

    /// Writes `Columns` columns: a, its slope along each axis, and `curves()` second derivatives.
    void steer(Direction direction, double* a, double* slopes, double* curves) const;
    /// a^H vector on the whole grid, which begins at the sector's start.
    void scan(const double* vector, double* re, double* im) const;
    /// The covariances, with a mean diagonal of 1, of noise that comes evenly from all round the
    /// horizon and, where the positions are known, from the whole sphere.
    std::vector<Eigen::MatrixXcd> diffuse_fields() const;

    int sensors() const { return d_sensors; }
    int order() const { return d_order; }
    const Region& region() const { return d_region; }
    const Sector& sector() const { return d_region.sector; }
    int axes() const { return d_region.axes(); }
    int curves() const { return 2 * axes() - 1; }
    /// If so, a direction shows in the phases alone.
    bool is_plane_wave() const { return d_series.cols() == 0; }
    /// The same sensors with the elevation set free, for fits only. Null for a Fourier series.
    const Manifold* overhead() const { return d_overhead.get(); }
    int grid_size() const { return d_grid_size; }
    double grid_step() const { return 2 * kPi / d_grid_size; }
    /// The fastest that a(theta) turns per radian: about 1 / beamwidth.
    double turn_rate() const { return d_turn_rate; }
    /// The length of the curve a / ||a||, which counts the independent looks at noise.
    double path_length() const { return d_path_length; }

private:
    Manifold(int sensors, int order, Sector sector);
    void tabulate();
    void measure_path();

    int d_sensors;
    int d_order;
    int d_grid_size;
    Region d_region;
    Scratch<double> d_layout;
    Columns d_series;
    Scratch<double> d_table;
    std::shared_ptr<const Manifold> d_overhead;
    double d_turn_rate = 0;
    double d_path_length = 0;
};

} // namespace gr::superdoa
