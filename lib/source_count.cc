// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/superdoa/source_count.h>

#include <limits>

namespace gr::superdoa {

namespace {

/// With this share of the energy left, unfitted sources may hide each other.
constexpr double kMuchLeft = 0.05;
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
      d_search(manifold),
      d_residual(manifold.sensors()),
      d_models(manifold.sensors() + 1),
      d_scores(manifold.sensors() + 2)
{
}

/// Fits d_trial, and keeps it if it is the best of its count.
bool SourceCount::try_atoms()
{
    const std::size_t count = d_trial.size();
    Model& model = d_models[count];
    if (count <= 1 && model.fitted)
        return false;
    if (count == 1)
        d_trial[0].direction = d_strongest;
    d_joint.run(*d_evidence, d_trial, JointFit::kRoughly);
    if (model.fitted && d_joint.cost() >= model.cost - JointFit::kRoughly)
        return false;
    d_evidence->record(d_trial, d_joint.fit(), model);
    model.cost = d_joint.cost();
    d_scores[count] = d_scores[count + 1] = kUnscored;
    return true;
}

bool SourceCount::try_without_weakest(int count)
{
    d_trial = d_models[count].atoms;
    d_trial.erase(d_trial.begin() + d_models[count].weakest);
    return try_atoms();
}

/// Adds the peak of the residual's beam, in which each column counts as it does in the fit.
void SourceCount::try_with_another(int count)
{
    d_trial = d_models[count].atoms;
    Direction next = d_strongest;
    if (count > 0) {
        d_joint.run(*d_evidence, d_trial, JointFit::kAmplitudesOnly);
        d_residual = d_joint.fit().residual();
        for (int j = 0; j < d_residual.cols(); ++j)
            d_residual.scale(j, std::sqrt(d_joint.fit().emphasis(j)));
        next = { d_search.scan(d_residual).angle };
    }
    d_trial.push_back({ next });
    try_atoms();
}

void SourceCount::extend_down()
{
    try_without_weakest(d_lowest);
    --d_lowest;
}

void SourceCount::extend_up()
{
    try_with_another(d_highest);
    ++d_highest;
}

double SourceCount::score(int count)
{
    if (std::isnan(d_scores[count]))
        d_scores[count] = d_evidence->log_allowance(count, d_settings.false_alarm) -
                          d_evidence->log_chance(d_models[count - 1], d_models[count]);
    return d_scores[count];
}

int SourceCount::best_count()
{
    if (d_settings.fixed_count)
        return d_least;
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

/// Whether a count below those fitted could win, given that no score is below log(false_alarm).
bool SourceCount::may_win_below()
{
    if (d_lowest <= d_least || d_settings.fixed_count)
        return d_lowest > d_least;
    double lead = 0;
    for (int count = best_count(); count > d_lowest; --count)
        lead += score(count);
    return lead + (d_lowest - d_least) * std::log(d_settings.false_alarm) <= 0;
}

/// How many more sources to try. Those still unfitted pass for misfit and hide each other.
int SourceCount::lookahead(int count) const
{
    const std::vector<double>& left = d_models[count].left;
    const double most_left = *std::max_element(left.begin(), left.end());
    if (most_left < 2 * kRoundingEnergy)
        return 0;
    return most_left > kMuchLeft ? 2 : 1;
}

const Model& SourceCount::select(const Evidence& evidence, const Atoms& start, Direction strongest)
{
    d_evidence = &evidence;
    d_strongest = strongest;
    for (Model& model : d_models)
        model.fitted = false;
    // Each part is one waveform's worth of values, however many snapshots it stands for.
    const int waveforms = std::max(evidence.waveforms(), evidence.observation().signals());
    const int sensors = d_manifold.sensors();
    d_least =
        std::min(d_settings.min_sources, most_sources(sensors, evidence.observation().snapshots()));
    d_most = std::max(d_least, most_sources(sensors, waveforms));
    d_lowest = d_highest = try_start(start);
    while (d_highest < d_least) {
        extend_up();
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
    const int best = best_count();
    const double half_apart[2] = { 0.5 / d_manifold.turn_rate(), 0 };
    for (int count = std::max(best, 2); count <= std::min(best + 1, d_highest); ++count) {
        if (!d_models[count - 1].fitted)
            try_without_weakest(count);
        d_trial = d_models[count - 1].atoms;
        const int strongest = d_models[count - 1].strongest;
        const Direction middle = d_trial[strongest].direction;
        d_trial[strongest].direction = d_manifold.region().move(middle, half_apart, -1);
        d_trial.push_back({ d_manifold.region().move(middle, half_apart) });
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

/// Widens the range of fitted counts until the best one has losers on both sides.
const Model& SourceCount::settle()
{
    for (;;) {
        while (may_win_below())
            extend_down();
        const int best = best_count();
        if (d_highest >= std::min(d_most, best + lookahead(best)))
            return d_models[best];
        extend_up();
        // If the newcomer displaced an atom, the smaller counts may have better fits too.
        if (d_models[d_highest].weakest == d_highest - 1)
            continue;
        for (int count = d_highest; count > d_lowest; --count)
            if (!try_without_weakest(count))
                break;
    }
}

} // namespace gr::superdoa
