// Small tools for kernels that work on graphs.
#pragma once
#include <algorithm>
#include <atomic>
#include <cstdint>
#include <cstring>
#include <numeric>
#include <vector>

namespace srrm {

inline int64_t bits_of(double value) {
    int64_t bits;
    std::memcpy(&bits, &value, 8);
    return bits;
}

// Of the value as a double, which may have been rounded up.
inline int bit_length(int64_t value) {
    return std::max(int(bits_of(double(value)) >> 52) - 1022, 0);
}

// The numbers below a count, by ascending key. Those with key k begin at starts[k].
struct Buckets {
    std::vector<int32_t> starts, order;

    Buckets() = default;

    template <class Key>
    Buckets(int64_t count, int32_t n_keys, Key key) : starts(n_keys + 2), order(count) {
        for (int64_t k = 0; k < count; ++k) ++starts[key(k) + 2];
        std::partial_sum(starts.begin(), starts.end(), starts.begin());
        for (int64_t k = 0; k < count; ++k) order[starts[key(k) + 1]++] = int32_t(k);
    }
};

// Union-find, which threads may share. A component's leader is its first node, in whatever order
// it was joined.
class Components {
  public:
    explicit Components(int32_t size) : parents(size) {
        for (int32_t node = 0; node < size; ++node) parents[node].store(node, RELAXED);
    }

    int32_t leader(int32_t node) {
        for (int32_t parent; (parent = parents[node].load(RELAXED)) != node;) {
            const int32_t above = parents[parent].load(RELAXED);
            if (above != parent) parents[node].store(above, RELAXED);
            node = above;
        }
        return node;
    }

    // Returns whether they were apart.
    bool join(int32_t first, int32_t second) {
        while ((first = leader(first)) != (second = leader(second))) {
            if (first > second) std::swap(first, second);
            if (parents[second].compare_exchange_weak(second, first, RELAXED)) return true;
        }
        return false;
    }

  private:
    static constexpr auto RELAXED = std::memory_order_relaxed;

    std::vector<std::atomic<int32_t>> parents;
};

}  // namespace srrm
