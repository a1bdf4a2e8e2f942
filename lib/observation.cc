// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/superdoa/observation.h>

namespace gr::superdoa {

Observation::Observation(int sensors)
    : d_columns(sensors), d_leading(sensors), d_weighted(sensors), d_energies(sensors)
{
}

template <typename Real>
Observation::Content Observation::load(const std::complex<Real>* samples, int snapshots)
{
    using Samples = Eigen::Matrix<std::complex<Real>, Eigen::Dynamic, Eigen::Dynamic>;
    const int size = sensors();
    const Eigen::Map<const Samples> y(samples, size, snapshots);
    const Eigen::Map<const Eigen::Array<Real, Eigen::Dynamic, 1>> parts(
        reinterpret_cast<const Real*>(samples), 2 * y.size());
    d_snapshots = snapshots;
    if (!((parts * Real(0)).sum() == 0))
        return Content::non_finite;
    // Dividing by the largest part first keeps every square in range.
    const double largest = parts.abs().maxCoeff();
    if (largest < 1e-300)
        return Content::zeros;

    if (snapshots == 1) {
        const double norm = (parts.template cast<double>() * (1 / largest)).matrix().norm();
        d_columns.resize(1);
        for (int m = 0; m < size; ++m)
            d_columns.set(m, 0, Complex(samples[m]) * (1 / largest / norm));
        d_energies[0] = 1;
        d_scale = largest * norm;
        return Content::signal;
    }

    if (snapshots < size) {
        d_chunk = y.template cast<Complex>() * (1 / largest);
        d_product.noalias() = d_chunk.adjoint() * d_chunk;
    } else {
        constexpr int kChunk = 256;
        d_product.setZero(size, size);
        d_chunk.resize(size, kChunk);
        for (int first = 0; first < snapshots; first += kChunk) {
            const int count = std::min(kChunk, snapshots - first);
            d_chunk.leftCols(count) =
                y.middleCols(first, count).template cast<Complex>() * (1 / largest);
            d_product.selfadjointView<Eigen::Lower>().rankUpdate(d_chunk.leftCols(count));
        }
    }
    d_scale = largest;
    reduce();
    return Content::signal;
}

template Observation::Content Observation::load(const std::complex<float>*, int);
template Observation::Content Observation::load(const std::complex<double>*, int);

void Observation::reduce()
{
    const double total = d_product.trace().real(), norm = std::sqrt(total);
    d_scale *= norm;
    d_eigen.compute(d_product);
    const int count = static_cast<int>(d_product.rows());
    const bool few_snapshots = d_snapshots < sensors();
    if (few_snapshots)
        d_reduced.noalias() = d_chunk * d_eigen.eigenvectors();
    const Eigen::MatrixXcd& vectors = few_snapshots ? d_reduced : d_eigen.eigenvectors();

    d_columns.resize(count);
    for (int j = 0; j < count; ++j) {
        const int from = count - 1 - j;
        d_energies[j] = std::max(0.0, d_eigen.eigenvalues()[from]) / total;
        const double gain = few_snapshots ? 1 / norm : std::sqrt(d_energies[j]);
        for (int m = 0; m < sensors(); ++m)
            d_columns.set(m, j, vectors(m, from) * gain);
    }
    d_leading = d_columns;
    d_leading.resize(count_signal_columns());
}

/// Noise alone gives no eigenvalue much above sigma^2 (sqrt T + sqrt M)^2 (Marchenko-Pastur).
int Observation::count_signal_columns() const
{
    const int count = d_columns.cols();
    int signals = 1;
    double rest = 0;
    for (int j = count - 1; j >= 1; --j) {
        const double variance =
            rest / std::max(1.0, double(d_snapshots - j - 1) * (sensors() - j - 1));
        const double edge =
            variance * square(std::sqrt(d_snapshots - j) + std::sqrt(sensors() - j));
        const bool enough_rest = (d_snapshots - j - 1) * double(sensors() - j - 1) >= 8;
        if (enough_rest && d_energies[j] > std::max(1.2 * edge, 1e-12)) {
            signals = j + 1;
            break;
        }
        rest += d_energies[j];
    }
    return signals;
}

const Columns& Observation::weighted(double noise_variance, int most)
{
    if (d_snapshots == 1)
        return d_columns;
    const double floor = d_snapshots * noise_variance;
    int count = 1;
    while (count < std::min(most, d_columns.cols()) && d_energies[count] > floor)
        ++count;
    d_weighted.resize(count);
    for (int j = 0; j < count; ++j) {
        // A source forced on noise still needs a column to be fitted to.
        const double weight = std::max(1 - floor / d_energies[j], j == 0 ? 1e-2 : 0.0);
        for (int m = 0; m < sensors(); ++m)
            d_weighted.set(m, j, d_columns.get(m, j) * weight);
    }
    return d_weighted;
}

} // namespace gr::superdoa
