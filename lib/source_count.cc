// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/superdoa/source_count.h>

#include <limits>

namespace gr::superdoa {

namespace {

/// In noise variances: far below what could change a count.
constexpr double kSearchTolerance = 0.02;
constexpr double kUnscored = std::numeric_limits<double>::quiet_NaN();

} // namespace

int most_sources(int sensors, int snapshots)
{
    return static_cast<int>((2LL * snapshots * sensors - 1) / (2LL * snapshots + 1));
}

SourceCount::SourceCount(const Manifold& manifold, const Settings& settings)
    : d_manifold(manifold),
      d_settings(settings),
      d_joint(manifold),
      d_residual_fit(manifold),
      d_search(manifold),
      d_models(manifold.sensors() + 1),
      d_scores(manifold.sensors() + 2)
{
}

/// Fits d_trial, and keeps it if it is the best of its count.
bool SourceCount::try_atoms()
{
    d_joint.run(d_observation->columns(), d_observation->snapshots(), d_trial, kSearchTolerance);
    Model& model = d_models[d_trial.size()];
    if (model.fitted && d_joint.fit().residual_energy() >= model.residual_energy * (1 - 1e-4))
        return false;
    model.record(d_trial, d_joint.fit());
    d_scores[d_trial.size()] = d_scores[d_trial.size() + 1] = kUnscored;
    return true;
}

bool SourceCount::try_without_weakest(int count)
{
    d_trial = d_models[count].atoms;
    d_trial.erase(d_trial.begin() + d_models[count].weakest);
    return try_atoms();
}

bool SourceCount::try_with_another(int count)
{
    d_trial = d_models[count].atoms;
    for (double ridge = 1e-9;
         !d_residual_fit.evaluate(d_observation->columns(), d_trial, ridge) && ridge < 1;)
        ridge *= 1e3;
    d_trial.push_back({ d_search.scan(d_residual_fit.residual()).angle, 1 });
    return try_atoms();
}

double SourceCount::score(int count)
{
    if (std::isnan(d_scores[count]))
        d_scores[count] = std::log(d_settings.false_alarm) -
                          d_evidence->log_chance(d_models[count - 1], d_models[count]);
    return d_scores[count];
}

int SourceCount::best_count()
{
    int best = d_lowest;
    double total = 0, highest = 0;
    for (int count = d_lowest + 1; count <= d_highest; ++count) {
        total += score(count);
        if (total > highest) {
            highest = total;
            best = count;
        }
    }
    return best;
}

/// Fits smaller counts until none could win: a source scores at least log(false_alarm).
void SourceCount::descend()
{
    while (d_lowest > d_least) {
        double lead = 0;
        for (int count = best_count(); count > d_lowest; --count)
            lead += score(count);
        if (lead + (d_lowest - d_least) * std::log(d_settings.false_alarm) > 0)
            return;
        try_without_weakest(d_lowest--);
    }
}

/// How many more sources to try. Sources still unfitted pass for noise and hide each other,
/// which matters while much of the energy is unexplained.
int SourceCount::lookahead(int count) const
{
    const double unexplained = d_models[count].residual_energy;
    if (unexplained < kRoundingEnergy)
        return 0;
    return unexplained > 0.05 ? 2 : 1;
}

const Model&
SourceCount::select(const Observation& observation, const Evidence& evidence, const Atoms& start)
{
    d_observation = &observation;
    d_evidence = &evidence;
    for (Model& model : d_models)
        model.fitted = false;
    d_most = most_sources(d_manifold.sensors(), observation.snapshots());
    d_least = std::min(d_settings.min_sources, d_most);
    d_lowest = d_highest = try_start(start);
    while (d_highest < d_least) {
        try_with_another(d_highest++);
        d_lowest = d_highest;
    }
    return settle();
}

void SourceCount::reconsider(const Atoms& start)
{
    int count = try_start(start);
    d_highest = std::max(d_highest, count);
    for (; count > d_lowest; --count)
        try_without_weakest(count);
    settle();
}

const Model& SourceCount::split_strongest()
{
    const int best = d_settings.fixed_count ? d_least : best_count();
    const double half_apart = 0.5 / d_manifold.turn_rate();
    for (int count = std::max(best, 2); count <= std::min(best + 1, d_highest); ++count) {
        if (!d_models[count - 1].fitted)
            try_without_weakest(count);
        d_trial = d_models[count - 1].atoms;
        const int strongest = d_models[count - 1].strongest;
        d_trial.push_back({ d_manifold.sector().clamp(d_trial[strongest].angle + half_apart), 1 });
        d_trial[strongest].angle = d_manifold.sector().clamp(d_trial[strongest].angle - half_apart);
        try_atoms();
    }
    return settle();
}

/// Fits the heaviest atoms of a convex solution, and returns their number.
int SourceCount::try_start(const Atoms& start)
{
    d_trial = start;
    std::sort(d_trial.begin(), d_trial.end(), [](const Atom& a, const Atom& b) {
        return a.weight > b.weight;
    });
    d_trial.resize(std::min<std::size_t>(d_trial.size(), d_most));
    try_atoms();
    return static_cast<int>(d_trial.size());
}

const Model& SourceCount::settle()
{
    for (;;) {
        descend();
        if (d_settings.fixed_count)
            while (d_lowest > d_least)
                try_without_weakest(d_lowest--);
        const int best = d_settings.fixed_count ? d_least : best_count();
        if (d_highest >= std::min(d_most, best + lookahead(best)))
            return d_models[best];
        try_with_another(d_highest++);
        // If the newcomer displaced an atom, the smaller counts may have better fits too.
        if (d_models[d_highest].weakest != d_highest - 1)
            for (int count = d_highest; count > d_lowest && try_without_weakest(count);)
                --count;
    }
}

} // namespace gr::superdoa
