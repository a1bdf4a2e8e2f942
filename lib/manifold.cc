// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/superdoa/manifold.h>

#include "kernels.h"

#include <stdexcept>

namespace gr::superdoa {

namespace {

/// Twice the Nyquist rate of the series, in whole blocks on each half of the circle.
int grid_size_for(int order)
{
    constexpr int kMultiple = 2 * kernels::kScanBlock;
    return (std::max(4 * order, kernels::kTaps) + kMultiple - 1) / kMultiple * kMultiple;
}

} // namespace

Manifold::Manifold(int sensors, int order, Sector sector)
    : d_sensors(sensors),
      d_order(order),
      d_grid_size(grid_size_for(order)),
      d_region{ sector },
      d_series(sensors)
{
    if (sensors < 2 || order < 1 || !(sector.width > 0) || !std::isfinite(sector.end()))
        throw std::invalid_argument("a manifold needs two sensors, one harmonic and a sector");
    d_region.sector.width = std::min(sector.width, 2 * kPi);
}

Manifold Manifold::plane_wave(const Eigen::MatrixX2d& positions, int order, Sector sector)
{
    Manifold manifold(static_cast<int>(positions.rows()), order, sector);
    manifold.d_layout.resize(Columns::pad(manifold.d_sensors), 4);
    for (int m = 0; m < manifold.d_sensors; ++m) {
        manifold.d_layout(m, 0) = positions(m, 0);
        manifold.d_layout(m, 1) = positions(m, 1);
        manifold.d_layout(m, 2) = 1;
    }
    manifold.measure_path();
    Manifold overhead = manifold;
    overhead.d_region.highest = kPi / 2;
    manifold.d_overhead = std::make_shared<const Manifold>(std::move(overhead));
    manifold.tabulate();
    return manifold;
}

Manifold Manifold::fourier(const Eigen::MatrixXcd& series, Sector sector)
{
    if (series.cols() % 2 == 0)
        throw std::invalid_argument("a Fourier series needs an odd number of terms");
    Manifold manifold(static_cast<int>(series.rows()), static_cast<int>(series.cols() / 2), sector);
    manifold.d_series.assign(series);
    manifold.tabulate();
    manifold.measure_path();
    return manifold;
}

void Manifold::steer(Direction direction, double* a, double* slopes, double* curves) const
{
    if (axes() == 2)
        kernels::steer_sphere(d_layout, frame_at(direction), a, slopes, curves);
    else if (is_plane_wave())
        kernels::steer_plane_wave(d_layout, direction.azimuth, a, slopes, curves);
    else
        kernels::steer_series(d_series, direction.azimuth, a, slopes, curves);
}

std::vector<Eigen::MatrixXcd> Manifold::diffuse_fields() const
{
    // The mean of a a^H. A series is evened out over the sector, outside which it may mean nothing.
    const double width = is_plane_wave() ? 2 * kPi : sector().width;
    Columns responses(d_sensors, d_grid_size), unused(d_sensors, axes() + curves());
    for (int i = 0; i < d_grid_size; ++i) {
        const double azimuth = sector().start + (i + 0.5) * width / d_grid_size;
        steer({ azimuth }, responses.col(i), unused.col(0), unused.col(axes()));
    }
    const Eigen::MatrixXcd all = responses.matrix();
    std::vector<Eigen::MatrixXcd> fields{ all * all.adjoint() * (d_sensors / all.squaredNorm()) };
    if (!is_plane_wave())
        return fields;
    // Over the sphere it is sin(2 pi d) / (2 pi d), for sensors d wavelengths apart.
    const auto positions = d_layout.view();
    fields.emplace_back(d_sensors, d_sensors);
    for (int m = 0; m < d_sensors; ++m)
        for (int n = 0; n < d_sensors; ++n) {
            const double phase = 2 * kPi * (positions.row(m) - positions.row(n)).norm();
            fields.back()(m, n) = phase > 0 ? std::sin(phase) / phase : 1.0;
        }
    return fields;
}

void Manifold::scan(const double* vector, double* re, double* im) const
{
    kernels::scan(d_table, vector, Columns::pad(d_sensors), is_plane_wave(), re, im);
}

void Manifold::tabulate()
{
    constexpr int kBlock = kernels::kScanBlock;
    const int points = is_plane_wave() ? d_grid_size / 2 : d_grid_size;
    d_table.resize(2 * kBlock * d_sensors, points / kBlock);
    Columns response(d_sensors, 3);
    for (int i = 0; i < points; ++i) {
        steer({ sector().start + i * grid_step() },
              response.col(0),
              response.col(1),
              response.col(2));
        for (int m = 0; m < d_sensors; ++m) {
            double* entry = d_table.col(i / kBlock) + 2 * kBlock * m + i % kBlock;
            entry[0] = response.get(m, 0).real();
            entry[kBlock] = response.get(m, 0).imag();
        }
    }
}

void Manifold::measure_path()
{
    const int steps = std::max(32, static_cast<int>(sector().width / grid_step()));
    const double step = sector().width / steps;
    Columns response(d_sensors, 3);
    Scratch<Complex> gram;
    for (int i = 0; i < steps; ++i) {
        steer({ sector().start + (i + 0.5) * step },
              response.col(0),
              response.col(1),
              response.col(2));
        kernels::gram(response, gram);
        // rate^2 = ||a'||^2 / ||a||^2 - |a^H a'|^2 / ||a||^4: a common phase is no change.
        const double norm = std::max(gram(0, 0).real(), 1e-100);
        const double rate =
            std::sqrt(std::max(0.0, gram(1, 1).real() / norm - abs2(gram(0, 1)) / square(norm)));
        d_path_length += rate * step;
        d_turn_rate = std::max(d_turn_rate, rate);
    }
    d_turn_rate = std::max(d_turn_rate, 1e-6);
}

} // namespace gr::superdoa
