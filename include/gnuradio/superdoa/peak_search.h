// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/superdoa/manifold.h>

namespace gr::superdoa {

/// A maximum of the beam power ||a(theta)^H V||^2.
struct Peak {
    double angle = 0;
    double power = 0;
};

/// Finds the highest peak of a beam. The grid only brackets peaks; Newton's method places them.
class PeakSearch
{
public:
    explicit PeakSearch(const Manifold& manifold);

    /// Scans `vectors`, which must outlive the calls below; returns the best grid point.
    Peak scan(const Columns& vectors);
    /// The local maximum above `angle`, to within `precision` beamwidths.
    Peak climb(double angle, double precision);
    /// The highest peak in the sector. `known` are stationary points that need no climb.
    Peak highest(const std::vector<Peak>& known);
    /// After `scan`: the highest peak beyond the lobe round `angle`. It is only placed exactly
    /// if it may reach `wanted`, and has no power if there is none.
    Peak rival(double angle, double wanted);
    /// The best of a list of angles; needs no scan.
    Peak best_of(const Columns& vectors, const std::vector<double>& angles);

private:
    struct Local {
        double power, slope, curve;
    };
    Local evaluate(double angle);
    void interpolate_cell(int cell);
    bool is_fine_maximum(int point) const;
    bool is_known(Peak sample, const std::vector<Peak>& known) const;

    const Manifold& d_manifold;
    const Columns* d_vectors = nullptr;
    int d_cells;             // grid cells that reach into the sector
    int d_last_point;        // the last fine point in it
    double d_grid_top = 0;   // over the whole circle
    double d_sector_top = 0; // over the sector
    Scratch<double> d_re, d_im, d_weights;
    std::vector<double> d_power, d_fine;
    std::vector<int> d_hot_cells;
    Columns d_response;
    Scratch<Complex> d_beams;
};

} // namespace gr::superdoa
