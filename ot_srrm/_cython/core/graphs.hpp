// Small tools for kernels that work on graphs.
#pragma once
#include <algorithm>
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
    return value > 0 ? int(bits_of(double(value)) >> 52) - 1022 : 0;
}

// The numbers below a count, by ascending key. Those with key k begin at starts[k].
struct Buckets {
    std::vector<int32_t> starts, order;

    template <class Key>
    Buckets(int64_t count, int32_t n_keys, Key key) : starts(n_keys + 2), order(count) {
        for (int64_t k = 0; k < count; ++k) ++starts[key(k) + 2];
        std::partial_sum(starts.begin(), starts.end(), starts.begin());
        for (int64_t k = 0; k < count; ++k) order[starts[key(k) + 1]++] = int32_t(k);
    }
};

// Union-find. A component's leader is its first node.
class Components {
  public:
    explicit Components(int32_t size) : leaders(size) {
        std::iota(leaders.begin(), leaders.end(), 0);
    }

    int32_t leader(int32_t node) {
        while (leaders[node] != node) node = leaders[node] = leaders[leaders[node]];
        return node;
    }

    // Returns whether they were apart.
    bool join(int32_t first, int32_t second) {
        first = leader(first), second = leader(second);
        leaders[std::max(first, second)] = std::min(first, second);
        return first != second;
    }

  private:
    std::vector<int32_t> leaders;
};

}  // namespace srrm
