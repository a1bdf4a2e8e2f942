// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/superdoa/estimator.h>

#include <limits>

namespace gr::superdoa {

namespace {

constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();
/// Sources that leave this share of the signals fit poorly. Scatter at -12 dB leaves less, and
/// channels with random phases mostly more.
constexpr double kPoorFit = 0.2;
/// A level within 3 dB of the given noise is taken for it.
constexpr double kNearNoise = 2;
/// Where noise and misfit cannot be told apart, this share left makes other starts worth a try.
constexpr double kMuchLeft = 0.1;
/// As a share of the sector: two standard errors each way then cover half of it.
constexpr double kUselessStd = 1.0 / 8;
/// Of a fitted power, however much of it may be noise, so that no amplitude is zero.
constexpr double kLeastSignalShare = 0.01;

std::uint8_t code(Status status) { return static_cast<std::uint8_t>(status); }

} // namespace

Estimator::Estimator(const Manifold& manifold, const Settings& settings)
    : d_manifold(manifold),
      d_settings(settings),
      d_observation(manifold.sensors()),
      d_noise_model(manifold),
      d_evidence(manifold),
      d_convex(manifold, settings),
      d_count(manifold, settings),
      d_refinement(manifold, settings),
      d_search(manifold),
      d_fit(manifold)
{
}

template <typename Real>
Summary Estimator::estimate(const std::complex<Real>* samples,
                            int snapshots,
                            double noise_std,
                            Findings& findings,
                            const std::vector<double>* start)
{
    const Observation::Content content = d_observation.load(samples, snapshots);
    if (content == Observation::Content::zeros)
        return { noise_std, 0, 0, 0, 0, code(Status::ok) };
    const std::vector<double>& energies = d_observation.channel_energies();
    const bool finite = content == Observation::Content::signal;
    if (!finite || *std::min_element(energies.begin(), energies.end()) == 0)
        find_dead_channels(samples, snapshots, d_manifold.sensors(), findings.faults);
    if (!finite)
        return { kNaN, kNaN, kNaN, 0, 0, code(Status::non_finite_input) };
    return analyse(noise_std, findings, start);
}

template Summary
Estimator::estimate(const std::complex<float>*, int, double, Findings&, const std::vector<double>*);
template Summary Estimator::estimate(
    const std::complex<double>*, int, double, Findings&, const std::vector<double>*);

Summary Estimator::analyse(double noise_std, Findings& findings, const std::vector<double>* start)
{
    const double scale = d_observation.scale();
    const double least_variance =
        kRoundingEnergy / d_observation.snapshots() / d_manifold.sensors();
    const double given =
        noise_std > 0 ? std::clamp(square(noise_std / scale), least_variance, 1e30) : 0.0;
    Summary summary{ noise_std, kNaN, kNaN, 0, 0, code(Status::ok) };

    // Noise that is not white only matters if something was seen in it. A given delta is meant
    // for the data as they came.
    const bool may_whiten = d_settings.delta < 0, seen = d_observation.signals() > 0;
    bool whitened = may_whiten && seen && d_noise_model.whiten(d_observation);
    const Model* model = &count_sources(given, start, summary);
    if (may_whiten && !seen && model->count() > 0 && d_noise_model.whiten(d_observation)) {
        whitened = true;
        model = &count_sources(given, start, summary);
    }

    const bool found = model->count() > 0;
    if (found) {
        d_refinement.run(d_evidence, *model, d_strongest);
        model = &d_refinement.model();
    }
    const double noise_variance = d_evidence.noise_variance(*model);
    if (given <= least_variance)
        summary.noise_std = std::sqrt(noise_variance) * scale;
    summary.flags = judge_fit(*model, given);
    check_channels(found ? &d_refinement.joint().fit() : nullptr, whitened, findings.faults);
    if (found)
        report(noise_variance, summary, findings.sources);
    return summary;
}

const Model&
Estimator::count_sources(double given, const std::vector<double>* start, Summary& summary)
{
    const DualSolver& solver = d_convex.solver();
    d_evidence.weigh(d_observation, given);
    d_convex.start(d_observation.leading());
    d_strongest = solver.strongest();
    if (d_evidence.waveforms() > 1)
        d_strongest = { d_search.scan(d_observation.columns()).angle };
    d_atoms.clear();
    if (start) {
        for (const double angle : *start)
            d_atoms.push_back(
                { { d_manifold.sector().unwrap(angle) }, 1.0 / (1.0 + d_atoms.size()) });
    } else {
        const Status status = d_convex.solve(given, d_observation.scale());
        const Certificate certificate = solver.certificate();
        summary.status = code(status);
        summary.delta = certificate.delta * d_observation.scale();
        summary.gap = status == Status::delta_too_small ? kNaN : certificate.gap();
    }

    const Model& model = d_count.select(d_evidence, start ? d_atoms : solver.atoms(), d_strongest);
    const bool can_tell = d_evidence.knows_noise() || d_observation.snapshots() > 1;
    if (d_evidence.unexplained(model) <= (can_tell ? d_settings.dynamic_range / 10 : kMuchLeft))
        return model;
    if (!start && d_convex.solve_closer())
        d_count.reconsider(solver.atoms());
    // Two close sources in phase can look like one to the convex problem at any tau.
    return d_count.split_strongest();
}

std::uint8_t Estimator::judge_fit(const Model& model, double given) const
{
    const int signals = d_observation.signals(), room = d_manifold.sensors() - 1;
    if (model.count() + signals == 0)
        return 0;
    const bool poor = d_evidence.unexplained(model) > kPoorFit;
    // With a signal in all but one dimension, that one may hold any number more, unless it is
    // known to be at the noise's level.
    const bool rest_is_noise = given > 0 && d_observation.noise_variance() < kNearNoise * given;
    const bool full = signals >= room && room > 1 && !rest_is_noise;
    return (poor ? poor_fit : 0) | (full && (poor || model.count() >= room) ? too_many_sources : 0);
}

/// `fit` is null if there is no source.
void Estimator::check_channels(const AtomFit* fit, bool whitened, ChannelFaults& faults)
{
    if (whitened)
        d_channels.find_noisy(d_noise_model.channel_noise(), fit, faults);
    d_channels.find_loud(d_observation, faults);
    if (!d_channels.any_faint(d_observation))
        return;
    // The dead channel may be the reason that nothing was found.
    if (!fit)
        d_fit.evaluate(d_evidence.columns(), { { d_strongest } }, kNoRidge);
    d_channels.find_weak(d_evidence, fit ? *fit : d_fit, faults);
}

/// Fills d_found from the refinement, strongest first, and returns the fit of all the columns.
AtomFit& Estimator::describe_sources(double noise_variance)
{
    const Atoms& atoms = d_refinement.model().atoms;
    const int snapshots = d_observation.snapshots();
    const double ignorance = d_manifold.sector().width / std::sqrt(12.0);
    AtomFit& fit = d_refinement.joint().fit();
    if (snapshots > 1)
        fit.evaluate(d_observation.columns(), atoms, d_refinement.joint().ridge());
    d_found.clear();
    for (int k = 0; k < fit.count(); ++k) {
        Complex amplitude = fit.amplitudes()(k, 0);
        if (snapshots > 1) {
            const double power = fit.power(k) / snapshots;
            const double from_noise = noise_variance * fit.inverse()(k, k).real();
            amplitude = std::sqrt(std::max(power - from_noise, kLeastSignalShare * power));
        }
        const double spread = std::min(d_refinement.azimuth_std(k), ignorance);
        d_found.push_back({ atoms[k].direction, spread, amplitude });
    }
    std::sort(d_found.begin(), d_found.end(), [](const Source& a, const Source& b) {
        return abs2(a.amplitude) > abs2(b.amplitude);
    });
    return fit;
}

/// Appends the sources within the limits, and completes the summary.
void Estimator::report(double noise_variance, Summary& summary, std::vector<Source>& sources)
{
    const bool rivalled = d_refinement.has_rival();
    AtomFit& fit = describe_sources(noise_variance);
    const double faintest = abs2(d_found[0].amplitude) * d_settings.dynamic_range;
    int kept = std::min(fit.count(), d_settings.max_sources);
    while (kept > d_settings.min_sources && abs2(d_found[kept - 1].amplitude) < faintest)
        --kept;
    d_atoms.clear();
    for (int k = 0; k < kept; ++k) {
        sources.push_back(d_found[k]);
        sources.back().amplitude *= d_observation.scale();
        d_atoms.push_back({ d_found[k].direction });
    }
    if (kept < fit.count())
        fit.evaluate(d_observation.columns(), d_atoms, d_refinement.joint().ridge());
    summary.count = kept;
    summary.fit = std::clamp(d_observation.columns().energy() - fit.residual_energy(), 0.0, 1.0);
    const bool unknown = d_found[0].azimuth_std > kUselessStd * d_manifold.sector().width;
    if (kept > 0 && (rivalled || unknown))
        summary.flags |= ambiguous;
}

} // namespace gr::superdoa
