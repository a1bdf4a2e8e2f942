// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/superdoa/types.h>

namespace gr::superdoa {

/// An array's response a(theta) over a sector, with ||a||^2 near the number of sensors.
/// Immutable, so threads share one.
class Manifold
{
public:
    /// Isotropic sensors at `positions` (wavelengths), whose Fourier series ends at `order`.
    static Manifold plane_wave(const Eigen::MatrixX2d& positions, int order, Sector sector);
    /// a(theta) = sum_k G[:, k] exp(-j k theta), k = -N..N, with the paper's M x P matrix G.
    static Manifold fourier(const Eigen::MatrixXcd& series, Sector sector);

    /// Writes a and its first two derivatives as three `Columns` columns.
    void steer(double angle, double* a, double* slope, double* curve) const;
    /// a^H vector on the whole grid, which begins at the sector's start.
    void scan(const double* vector, double* re, double* im) const;

    int sensors() const { return d_sensors; }
    int order() const { return d_order; }
    const Sector& sector() const { return d_sector; }
    int grid_size() const { return d_grid_size; }
    double grid_step() const { return 2 * kPi / d_grid_size; }
    /// The fastest that a(theta) turns per radian: about 1 / beamwidth.
    double turn_rate() const { return d_turn_rate; }
    /// The length of the curve a / ||a||, which counts the independent looks at noise.
    double path_length() const { return d_path_length; }

private:
    Manifold(int sensors, int order, Sector sector);
    bool is_plane_wave() const { return d_series.cols() == 0; }
    void tabulate();
    void measure_path();

    int d_sensors;
    int d_order;
    int d_grid_size;
    Sector d_sector;
    Scratch<double> d_layout;
    Columns d_series;
    Scratch<double> d_table;
    double d_turn_rate = 0;
    double d_path_length = 0;
};

} // namespace gr::superdoa
