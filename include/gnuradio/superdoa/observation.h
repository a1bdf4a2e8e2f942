// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/superdoa/types.h>

#include <Eigen/Eigenvalues>

namespace gr::superdoa {

/// One or more snapshots, scaled to unit energy and reduced to at most M columns Y with the
/// same Y Y^H. Only that product depends on the number of snapshots.
class Observation
{
public:
    enum class Content { signal, zeros, non_finite };

    explicit Observation(int sensors);

    /// `samples` holds `snapshots` rows of M values.
    template <typename Real>
    Content load(const std::complex<Real>* samples, int snapshots);

    int sensors() const { return d_columns.sensors(); }
    int snapshots() const { return d_snapshots; }
    /// The norm of the samples, by which `columns` were divided.
    double scale() const { return d_scale; }
    /// Scaled singular vectors, strongest first.
    const Columns& columns() const { return d_columns; }
    /// The energy of one of `columns`.
    double energy(int column) const { return d_energies[column]; }
    /// The columns that stand above the noise, and always the first.
    const Columns& leading() const { return d_snapshots == 1 ? d_columns : d_leading; }
    /// `columns` weighted by (lambda - T sigma^2) / lambda, which makes least squares efficient
    /// (Viberg and Ottersten's weighted subspace fitting). At most `most` of them.
    const Columns& weighted(double noise_variance, int most);

private:
    void reduce();
    int count_signal_columns() const;

    int d_snapshots = 0;
    double d_scale = 0;
    Columns d_columns, d_leading, d_weighted;
    std::vector<double> d_energies;
    Eigen::MatrixXcd d_chunk, d_product, d_reduced;
    Eigen::SelfAdjointEigenSolver<Eigen::MatrixXcd> d_eigen;
};

} // namespace gr::superdoa
