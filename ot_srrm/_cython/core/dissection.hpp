// Nested regions of nodes in median order, for work on a graph that threads share.
//
// A region is an aligned run of 2**k nodes. Region 1 holds all, and region r has the halves 2r and
// 2r + 1. An edge belongs to the smallest region that holds both of its ends. So the regions of one
// level share no node, and can work on their edges at once. Few edges are left for the top levels.
#pragma once
#include "core/graphs.hpp"
#include "core/team.hpp"

namespace srrm {

class Dissection {
  public:
    struct Region {
        int number, level;
        int32_t first, last;
    };

    explicit Dissection(int32_t n_nodes = 0, int most_levels = MOST_PARTS_BITS)
        : n(n_nodes),
          height(std::clamp(bit_length(n - 1) - LEAST_BITS, 0, most_levels)),
          leaf_bits(bit_length(n - 1) - height) {}

    int top() const { return height; }

    // Above every region's number.
    int n_regions() const { return 2 << height; }

    int region_of(int32_t one, int32_t other) const {
        return ((1 << height) + (one >> leaf_bits)) >> bit_length((one ^ other) >> leaf_bits);
    }

    template <class Work>
    void on_level(Team& team, int level, Work work) const {
        const int bits = leaf_bits + level;
        team.run(int((int64_t(n) - 1) >> bits) + 1, [&](int k) {
            const int32_t last = int32_t(std::min<int64_t>(int64_t(k + 1) << bits, n));
            work(Region{(1 << (height - level)) + k, level, int32_t(int64_t(k) << bits), last});
        });
    }

    template <class Work>
    void upward(Team& team, Work work) const {
        for (int level = 0; level <= height; ++level) on_level(team, level, work);
    }

    template <class Work>
    void downward(Team& team, Work work) const {
        for (int level = height; level >= 0; --level) on_level(team, level, work);
    }

  private:
    static constexpr int LEAST_BITS = 11;  // of a region's nodes; a smaller one is mostly border

    int32_t n;
    int height, leaf_bits;
};

}  // namespace srrm
