// Threads for loops too short to be handed out from Python. They end with the kernel's call.
#pragma once
#include <algorithm>
#include <atomic>
#include <condition_variable>
#include <cstdint>
#include <exception>
#include <functional>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

namespace srrm {

// Work is cut by its size alone, so results do not depend on the count of threads.
constexpr int PART_BITS = 13;       // of a part's edges, which take some ten microseconds
constexpr int MOST_PARTS_BITS = 8;  // four parts for each of 64 cores

inline int parts_for(int64_t n_edges) {
    return int(std::clamp<int64_t>(n_edges >> PART_BITS, 1, 1 << MOST_PARTS_BITS));
}

// Several sums that are taken in one loop.
template <int N>
struct Tally {
    double at[N] = {};

    double& operator[](int k) { return at[k]; }

    void operator+=(const Tally& other) {
        for (int k = 0; k < N; ++k) at[k] += other.at[k];
    }
};

class Team {
  public:
    // For work on so many edges. A thread takes about as long to start as a part to finish.
    Team(int n_threads, int64_t n_edges) {
        n_threads = std::min(n_threads, parts_for(n_edges / 2));
        helpers.reserve(n_threads - 1);
        try {
            for (int k = 1; k < n_threads; ++k) helpers.emplace_back([this] { help(); });
        } catch (const std::system_error&) {  // the system has no more threads to give
        }
    }

    ~Team() {
        announce(-1);
        for (std::thread& helper : helpers) helper.join();
    }

    // A single part stays on the calling thread.
    void run(int n_parts, const std::function<void(int)>& function) {
        if (n_parts == 1 || helpers.empty()) {
            for (int part = 0; part < n_parts; ++part) function(part);
            return;
        }
        job = &function, unfinished = n_parts;
        announce(n_parts);
        work();
        while (unfinished) std::this_thread::yield();
        if (failure) std::rethrow_exception(failure);
    }

    // Calls visit(first, last) for ranges that make up the nodes below `count`.
    template <class Visit>
    void for_ranges(int64_t count, Visit visit) {
        const int n_parts = parts_for(EDGES_PER_NODE * count);
        run(n_parts, [&](int k) { visit(count * k / n_parts, count * (k + 1) / n_parts); });
    }

    template <class Visit>
    void for_each(int64_t count, Visit visit) {
        for_ranges(count, [&](int64_t first, int64_t last) {
            for (int64_t k = first; k < last; ++k) visit(k);
        });
    }

    // Adds up term(k) for the nodes below `count`, in an order that the threads cannot change.
    template <class Term>
    auto sum_each(int64_t count, Term term) {
        const int n_parts = parts_for(EDGES_PER_NODE * count);
        std::vector<decltype(term(0))> sums(n_parts);
        run(n_parts, [&](int part) {
            decltype(term(0)) total{};
            const int64_t last = count * (part + 1) / n_parts;
            for (int64_t k = count * part / n_parts; k < last; ++k) total += term(k);
            sums[part] = total;
        });
        for (int part = 1; part < n_parts; ++part) sums[0] += sums[part];
        return sums[0];
    }

  private:
    static constexpr int SPINS = 200;  // about as long as waking a thread takes
    static constexpr int EDGES_PER_NODE = 4;  // that take as long

    std::vector<std::thread> helpers;
    const std::function<void(int)>* job = nullptr;
    std::atomic<int> untaken{0}, unfinished{0};
    std::mutex mutex;
    std::condition_variable change;
    std::exception_ptr failure;

    void announce(int count) {
        std::lock_guard lock(mutex);
        untaken = count;
        change.notify_all();
    }

    void work() {
        for (int left = untaken; left > 0; left = untaken) {
            if (!untaken.compare_exchange_weak(left, left - 1)) continue;
            try {
                (*job)(left - 1);
            } catch (...) {
                std::lock_guard lock(mutex);
                failure = std::current_exception();
            }
            --unfinished;
        }
    }

    void help() {
        for (; untaken >= 0; work()) {
            for (int spin = 0; spin < SPINS && !untaken; ++spin) std::this_thread::yield();
            if (untaken) continue;
            std::unique_lock lock(mutex);
            change.wait(lock, [this] { return untaken != 0; });
        }
    }
};

}  // namespace srrm
