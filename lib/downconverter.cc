// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/superdoa/downconverter.h>

#include "simd.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace gr::superdoa {
namespace {

using Sample = Downconverter::Sample;
using simd::Floats;
constexpr int kLanes = sizeof(Floats) / sizeof(float);
constexpr int kSamplesPerVector = kLanes / 2;

// Samples between exact evaluations of the oscillator. A step of one antenna fits the L1 cache.
constexpr int kStep = 1024;
// Steps that a window takes before its contents move back to its start.
constexpr int kStepsPerWindow = 4;
constexpr double kTurn = 2 * M_PI;

const float* floats(const Sample* samples) { return reinterpret_cast<const float*>(samples); }

/// samples *= factors, in whole vectors: both need room for kSamplesPerVector more.
SUPERDOA_KERNEL void multiply(Sample* samples, const Sample* factors, int count)
{
    float* values = reinterpret_cast<float*>(samples);
    for (int i = 0; i < 2 * count; i += kLanes) {
        const Floats x = simd::load(values + i), w = simd::load(floats(factors) + i);
        simd::store(values + i, x * simd::reals(w) + simd::times_i(x) * simd::imaginaries(w));
    }
}

/// sum_k h[k] x[k]. It reads no sample beyond the last, which might not be a number.
SUPERDOA_KERNEL Sample weighted_sum(const Sample* x, const float* paired_taps, std::size_t taps)
{
    constexpr std::size_t kSums = 4; // independent, so that the adder's pipeline stays full
    const float* values = floats(x);
    Floats sums[kSums] = {};
    std::size_t i = 0;
    for (; i + kSums * kLanes <= 2 * taps; i += kSums * kLanes)
        for (std::size_t s = 0; s < kSums; ++s)
            sums[s] +=
                simd::load(values + i + s * kLanes) * simd::load(paired_taps + i + s * kLanes);
    const Floats all = (sums[0] + sums[1]) + (sums[2] + sums[3]);
    Sample total;
    for (int lane = 0; lane < kLanes; lane += 2)
        total += Sample(all[lane], all[lane + 1]);
    for (; i < 2 * taps; i += 2)
        total += x[i / 2] * paired_taps[i];
    return total;
}

} // namespace

Downconverter::Downconverter(int antennas,
                             const std::vector<float>& taps,
                             int decimation,
                             double shift)
    : d_taps(taps.size()),
      d_decimation(static_cast<std::size_t>(decimation)),
      d_shift(shift),
      d_rotation(kStep),
      d_oscillator(kStep + kSamplesPerVector)
{
    if (antennas < 1 || decimation < 1 || d_taps < d_decimation || !std::isfinite(shift))
        throw std::invalid_argument("a downconverter needs a tap for each sample that it drops");
    for (const float tap : taps)
        d_paired_taps.insert(d_paired_taps.end(), 2, tap);
    for (int n = 0; n < kStep; ++n)
        d_rotation[n] = Sample(std::polar(1.0, kTurn * shift * n));
    // Twice the taps, so that a long filter's history is not moved after every few steps.
    const std::size_t size = 2 * d_taps + kStepsPerWindow * kStep + kSamplesPerVector;
    d_windows.assign(static_cast<std::size_t>(antennas), std::vector<Sample>(size));
}

std::size_t Downconverter::outputs_for(std::size_t count) const
{
    const std::size_t held = d_end - d_begin + count;
    return held < d_taps ? 0 : (held - d_taps) / d_decimation + 1;
}

void Downconverter::feed(const Stream* streams, std::size_t count, Sample* snapshots)
{
    for (std::size_t done = 0; done < count;) {
        if (d_place_in_step == 0) {
            std::fill(
                d_oscillator.begin(), d_oscillator.end(), Sample(std::polar(1.0, kTurn * d_turns)));
            multiply(d_oscillator.data(), d_rotation.data(), kStep);
            d_turns = std::fmod(d_turns + d_shift * kStep, 1.0);
        }
        const int part =
            static_cast<int>(std::min<std::size_t>(count - done, kStep - d_place_in_step));
        snapshots += feed_step(streams, done, part, snapshots) * d_windows.size();
        d_place_in_step = (d_place_in_step + part) % kStep;
        done += part;
    }
}

std::size_t
Downconverter::feed_step(const Stream* streams, std::size_t from, int count, Sample* snapshots)
{
    if (d_end + count + kSamplesPerVector > d_windows[0].size()) {
        for (auto& window : d_windows)
            std::copy(window.data() + d_begin, window.data() + d_end, window.data());
        d_end -= d_begin;
        d_begin = 0;
    }
    const std::size_t outputs = outputs_for(count), antennas = d_windows.size();
    for (std::size_t antenna = 0; antenna < antennas; ++antenna) {
        const std::ptrdiff_t stride = streams[antenna].stride;
        const Sample* input = streams[antenna].samples + static_cast<std::ptrdiff_t>(from) * stride;
        Sample* window = d_windows[antenna].data();
        if (stride == 1)
            std::copy_n(input, count, window + d_end);
        else
            for (int n = 0; n < count; ++n)
                window[d_end + n] = input[n * stride];
        multiply(window + d_end, d_oscillator.data() + d_place_in_step, count);
        for (std::size_t j = 0; j < outputs; ++j)
            snapshots[j * antennas + antenna] =
                weighted_sum(window + d_begin + j * d_decimation, d_paired_taps.data(), d_taps);
    }
    d_end += count;
    d_begin += outputs * d_decimation;
    return outputs;
}

} // namespace gr::superdoa
