// The partners at one potential and one reg, laid out for scoring, and a block of queries.
#pragma once
#include "entropic/tree.hpp"

namespace srrm::entropic {

// Doubles score the points as they are. Floats score them centred and scaled, and under the
// squared distance by a product; what that leaves out of a query's scores is its `shift`.
template <class T>
struct Panels {
    Aligned<T> heights;  // each partner's score at no cost
    Aligned<T> points;   // tile by tile, and in a tile axis by axis
};

struct Partners {
    Costs costs;
    const Tree* tree = nullptr;
    std::vector<double> planes;
    double scale;  // from costs to scores
    double depth;  // a score so far below a query's top does not matter
    int32_t n_tiles;
    Panels<double> doubles;
    Panels<float> floats;

    // The metrics that have vector loops.
    bool has_panels() const { return costs.kind >= 0 && costs.kind <= costs::CITYBLOCK; }

    template <class T>
    const Panels<T>& panels() const {
        if constexpr (sizeof(T) == 4)
            return floats;
        else
            return doubles;
    }
};

template <class T>
struct Block {
    int32_t queries[ROWS];
    std::vector<T> points;  // axis by axis
    double exact_points[MAX_AXES * ROWS], shifts[ROWS];
    Row<T> rows[ROWS];
    int32_t best_tile = 0;  // of a query before; a good first guess for those next to it
};

}  // namespace srrm::entropic
