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
inline int parts_for(int64_t size) {
    return size < 1 << 15 ? 1 : size < 1 << 21 ? 4 : 8;
}

class Team {
  public:
    explicit Team(int n_threads) {
        helpers.reserve(n_threads);
        try {
            for (int k = 1; k < n_threads; ++k) helpers.emplace_back([this] { help(); });
        } catch (const std::system_error&) {  // the system has no more threads to give
        }
    }

    ~Team() {
        announce(-1);
        for (std::thread& helper : helpers) helper.join();
    }

    void run(int n_parts, const std::function<void(int)>& function) {
        job = &function, unfinished = n_parts;
        announce(n_parts);
        work();
        while (unfinished) std::this_thread::yield();
        if (failure) std::rethrow_exception(failure);
    }

  private:
    static constexpr int SPINS = 200;  // about as long as waking a thread takes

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
