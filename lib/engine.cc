// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/superdoa/engine.h>

#include <atomic>
#include <chrono>
#include <future>

namespace gr::superdoa {

Engine::Engine(std::shared_ptr<const Manifold> manifold, const Settings& settings)
    : d_manifold(std::move(manifold)), d_settings(settings)
{
}

std::unique_ptr<Estimator> Engine::borrow()
{
    const std::lock_guard<std::mutex> lock(d_mutex);
    if (d_idle.empty())
        return std::make_unique<Estimator>(*d_manifold, d_settings);
    std::unique_ptr<Estimator> estimator = std::move(d_idle.back());
    d_idle.pop_back();
    return estimator;
}

void Engine::give_back(std::unique_ptr<Estimator> estimator)
{
    const std::lock_guard<std::mutex> lock(d_mutex);
    d_idle.push_back(std::move(estimator));
}

template <typename Real>
Batch Engine::run(const std::complex<Real>* samples, const Job& job)
{
    using Clock = std::chrono::steady_clock;
    const std::size_t threads = std::max(job.threads, 1);
    const std::size_t chunk = std::clamp<std::size_t>(job.blocks / (16 * threads), 1, 64);
    const std::size_t chunks = (job.blocks + chunk - 1) / chunk;
    const std::size_t stride = static_cast<std::size_t>(job.snapshots) * sensors();

    Batch batch;
    batch.summaries.resize(job.blocks);
    std::vector<std::vector<Source>> sources(chunks);
    std::atomic<std::size_t> next{ 0 };
    std::atomic<bool> abandoned{ false };

    const auto work = [&](bool polls) {
        std::unique_ptr<Estimator> estimator = borrow();
        Clock::time_point polled = Clock::now();
        for (std::size_t at = next++; at < chunks; at = next++) {
            const std::size_t end = std::min(job.blocks, (at + 1) * chunk);
            std::vector<Source> found;
            found.reserve(2 * chunk);
            for (std::size_t i = at * chunk; i < end && !abandoned; ++i) {
                batch.summaries[i] = estimator->estimate(
                    samples + i * stride, job.snapshots, job.noise_std, found, job.start);
                if (polls && Clock::now() - polled > std::chrono::milliseconds(100)) {
                    job.poll();
                    polled = Clock::now();
                }
            }
            sources[at] = std::move(found);
        }
        give_back(std::move(estimator));
    };

    std::vector<std::future<void>> helpers; // a future waits for its thread when destroyed
    try {
        while (helpers.size() + 1 < std::min(threads, chunks))
            helpers.push_back(std::async(std::launch::async, work, false));
        work(static_cast<bool>(job.poll));
        for (std::future<void>& helper : helpers)
            helper.get();
    } catch (...) {
        abandoned = true;
        throw;
    }
    for (const std::vector<Source>& part : sources)
        batch.sources.insert(batch.sources.end(), part.begin(), part.end());
    return batch;
}

template Batch Engine::run(const std::complex<float>*, const Job&);
template Batch Engine::run(const std::complex<double>*, const Job&);

} // namespace gr::superdoa
