// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/superdoa/one_source.h>
#include <gnuradio/superdoa/refinement.h>

namespace gr::superdoa {

namespace {

/// A change of cost that moves no printed digit.
constexpr double kPolishTolerance = 1e-8;
/// Another direction fits "about as well" if it is at least a twentieth as likely.
constexpr double kRivalCost = 3;
/// What an elevation must lower the cost by. Chance does so in under 1 % of trials.
constexpr double kElevationCost = 3;
/// A variance this far above the noise's is misfit.
constexpr double kClearMisfit = 4;

} // namespace

Refinement::Refinement(const Manifold& manifold, const Settings& settings)
    : d_manifold(manifold),
      d_settings(settings),
      d_level_fit(manifold),
      d_lone_fit(manifold),
      d_search(manifold),
      d_alone(manifold.sensors())
{
    if (manifold.overhead())
        d_raised_fit.emplace(*manifold.overhead());
}

void Refinement::run(const Evidence& evidence, const Model& model, Direction strongest)
{
    const std::size_t fewest = std::max(1, d_settings.min_sources);
    d_evidence = &evidence;
    d_joint = &d_level_fit;
    d_steadied_by = 0;
    d_atoms = model.atoms;
    polish();
    while (d_atoms.size() > fewest && merge_moving(evidence, d_model, d_joint->fit(), d_atoms) &&
           d_atoms.size() >= fewest)
        polish();
    if (d_raised_fit)
        try_elevations(strongest);

    d_atoms = d_model.atoms;
    d_has_bars = d_bars.measure(evidence, d_model, d_joint->fit());
    while (d_has_bars && d_atoms.size() > std::max<std::size_t>(2, fewest) &&
           merge_unresolved_pair()) {
        polish();
        d_has_bars = d_bars.measure(evidence, d_model, d_joint->fit());
    }
    if (d_has_bars && d_joint == &d_level_fit)
        steady_strongest(strongest);
}

/// Fitting an echo of another waveform frees the strongest source from a bias, but lets the
/// misfit move it further. Where the two fits differ by d with variance v, it goes only
/// 1 - v / d^2 of the way from the lone fit (James and Stein).
void Refinement::steady_strongest(Direction strongest)
{
    const Evidence& evidence = *d_evidence;
    const int k = d_model.strongest, axes = d_manifold.axes();
    const bool misfit = d_joint->fit().emphasis(0) * evidence.noise(0) < 1 / kClearMisfit;
    if (d_model.count() < 2 || evidence.observation().signals() < 2 || !misfit)
        return;
    d_atoms.assign(1, { strongest });
    d_lone_fit.run(evidence, d_atoms, kPolishTolerance);
    Direction& direction = d_model.atoms[k].direction;
    const double apart = distance(direction, d_atoms[0].direction);
    if (apart == 0 || apart * d_manifold.turn_rate() > 1)
        return;
    double variance = 0;
    for (int i = k * axes; i < (k + 1) * axes; ++i)
        variance += d_bars.covariance(i, i);
    const double back = std::min(1.0, variance / square(apart));
    direction = d_manifold.region().towards(direction, d_atoms[0].direction, back);
    d_steadied_by = back * apart;
    d_atoms = d_model.atoms;
    d_joint->run(evidence, d_atoms, JointFit::kAmplitudesOnly);
}

/// Fits d_atoms closely, as d_model.
void Refinement::polish()
{
    d_joint->run(*d_evidence, d_atoms, kPolishTolerance);
    d_evidence->record(d_atoms, d_joint->fit(), d_model);
}

/// Lets one source stand for all by leaving the horizon, or else each source leave it.
void Refinement::try_elevations(Direction strongest)
{
    bool raised = false;
    if (d_model.count() > 1 && d_settings.min_sources <= 1) {
        d_atoms.assign(1, { strongest });
        d_lone_fit.run(*d_evidence, d_atoms, JointFit::kAmplitudesOnly);
        raised = does_as_well_raised(d_lone_fit.fit());
    }
    if (!raised) {
        d_atoms = d_model.atoms;
        raised = does_as_well_raised(d_level_fit.fit());
    }
    if (raised) {
        d_joint = &*d_raised_fit;
        polish();
    }
}

/// Whether d_atoms, which `level` holds, are a better story than d_model once they may rise.
bool Refinement::does_as_well_raised(const AtomFit& level)
{
    const Evidence& evidence = *d_evidence;
    const int count = level.count(), dropped = d_model.count() - count;
    const double freedom = evidence.waveforms() * (d_manifold.sensors() - count) - count;
    if (freedom < 1 || !suggest_elevations(level, freedom, d_atoms))
        return false;
    d_raised_fit->run(evidence, d_atoms, JointFit::kRoughly);
    evidence.record(d_atoms, d_raised_fit->fit(), d_rival);
    if (dropped > 0) {
        // Two sources in phase are exactly one raised source with unequal gains: allow only one.
        d_rival.left_by_gains = d_rival.left[0];
        return evidence.log_chance(d_rival, d_model) > dropped * std::log(d_settings.false_alarm);
    }
    evidence.assess(d_model.left, count, d_rival.coordinates, d_misfit);
    return d_misfit.total - d_raised_fit->cost() > kElevationCost * count;
}

/// Two atoms closer than their distance's standard error have no amplitudes of their own: they
/// can cancel at any size, and outrank real sources. They become one, unless they are the scene.
bool Refinement::merge_unresolved_pair()
{
    const AtomFit& fit = d_joint->fit();
    const int axes = fit.manifold().axes();
    for (int l = 0; l < fit.count(); ++l)
        for (int k = l + 1; k < fit.count(); ++k) {
            const double apart = distance(d_atoms[k].direction, d_atoms[l].direction);
            const int i = k * axes, j = l * axes;
            const double spread =
                d_bars.covariance(i, i) + d_bars.covariance(j, j) - 2 * d_bars.covariance(i, j);
            if (apart * d_manifold.turn_rate() >= 1 || square(apart) > spread)
                continue;
            double energy = 0;
            for (int column = 0; column < fit.amplitudes().cols(); ++column) {
                const Complex x = fit.amplitudes()(k, column), y = fit.amplitudes()(l, column);
                energy += (abs2(x) + abs2(y)) * d_manifold.sensors() +
                          2 * real_dot(fit.gram()(l, k) * x, y);
            }
            if (energy > 0.5)
                continue;
            d_atoms.erase(d_atoms.begin() + (fit.power(k) < fit.power(l) ? k : l));
            return true;
        }
    return false;
}

double Refinement::azimuth_std(int k) const
{
    const int axes = d_joint->fit().manifold().axes();
    if (!d_has_bars)
        return HUGE_VAL;
    const double bias = k == d_model.strongest ? d_steadied_by : 0.0;
    const double across = std::sqrt(d_bars.covariance(k * axes, k * axes) + square(bias));
    return axes == 1 ? across : across / std::cos(d_model.atoms[k].direction.elevation);
}

bool Refinement::has_rival()
{
    const AtomFit& fit = d_joint->fit();
    const int k = d_model.strongest, sensors = d_manifold.sensors();
    d_alone = fit.residual();
    for (int j = 0; j < d_alone.cols(); ++j) {
        const Complex x = fit.amplitudes()(k, j);
        for (int m = 0; m < sensors; ++m)
            d_alone.set(m, j, d_alone.get(m, j) + x * fit.responses().get(m, k));
        d_alone.scale(j, std::sqrt(fit.emphasis(j)));
    }
    // A beam's power over M is what it takes off the cost.
    const double wanted = sensors * (sensors * fit.power(k) - kRivalCost);
    d_search.scan(d_alone);
    return d_search.rival(d_model.atoms[k].direction.azimuth, wanted).power > std::max(wanted, 0.0);
}

} // namespace gr::superdoa
