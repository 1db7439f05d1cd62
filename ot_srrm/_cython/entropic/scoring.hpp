// Lists the tiles that matter to each query of a block, with their scores. Once for each SIMD
// level.

// Keeps the tile whose scores were just written behind the row's list, if it is near the top.
template <class T>
SRRM_STEP void admit(Block<T>& block, Row<T>& row, int32_t tile, T depth) {
    const T* scores = row.values + ptrdiff_t(row.count) * TILE;
    Vector<T> highest = load(scores);
    for (int c = WIDTH<T>; c < TILE; c += WIDTH<T>) highest = greater(highest, load(scores + c));
    if (above(highest, all(row.top))) row.top = greatest_of<T>(highest), block.best_tile = tile;
    row.tiles[row.count] = tile;
    row.count += above(highest, all(row.top - depth)) != 0;
}

template <class T, int KIND>
SRRM_STEP void score_points(const Partners& partners, Block<T>& block, int32_t tile) {
    constexpr bool IS_PRODUCT = sizeof(T) == 4 && KIND == costs::SQEUCLIDEAN;
    const ptrdiff_t d = partners.costs.d;
    const Panels<T>& panels = partners.panels<T>();
    const Vector<T> scale = all(T(sizeof(T) == 4 ? -1 : -partners.scale));
    SRRM_LANES(part, TILE / WIDTH<T>) {
        const T* y = panels.points.data + tile * d * TILE + part * WIDTH<T>;
        const T* x = block.points.data();
        const Vector<T> heights = load(panels.heights.data + tile * TILE + part * WIDTH<T>);
        Vector<T> sums[ROWS];
        SRRM_UNROLLED(r, ROWS) sums[r] = IS_PRODUCT ? heights : Vector<T>{};
        for (ptrdiff_t k = 0; k < d; ++k, x += ROWS, y += TILE) {
            const Vector<T> axis = load(y);
            SRRM_UNROLLED(r, ROWS) {
                const Vector<T> offset = axis - all(x[r]);
                if constexpr (IS_PRODUCT)
                    sums[r] = fused(axis, all(x[r]), sums[r]);
                else if constexpr (KIND == costs::CITYBLOCK)
                    sums[r] += greater(offset, -offset);
                else
                    sums[r] = fused(offset, offset, sums[r]);
            }
        }
        SRRM_UNROLLED(r, ROWS) {
            if constexpr (KIND == costs::EUCLIDEAN) sums[r] = root(sums[r]);
            if constexpr (!IS_PRODUCT) sums[r] = fused(sums[r], scale, heights);
            const Row<T>& row = block.rows[r];
            store(row.values + ptrdiff_t(row.count) * TILE + part * WIDTH<T>, sums[r]);
        }
    }
}

// A dense matrix, or a metric without a vector loop.
SRRM_TARGET inline void score_pairs(const Partners& partners, Block<double>& block, int32_t tile) {
    const Costs& all = partners.costs;
    const ptrdiff_t first = ptrdiff_t(tile) * TILE;
    const int width = int(std::min<ptrdiff_t>(TILE, all.m - first));
    const double* __restrict heights = partners.doubles.heights.data + first;
    const double scale = partners.scale, offset = all.offset;
    SRRM_LANES(r, ROWS) {
        const ptrdiff_t i = block.queries[r];
        double gathered[TILE];
        const double* __restrict paid = gathered;
        if (all.kind == DENSE && all.step == 1 && width == TILE) {
            paid = all.values + i * all.row_step + first;
        } else {
            std::fill_n(gathered, TILE, 0.);
            SRRM_LANES(c, width) gathered[c] = cost_between(all, i, first + c);
        }
        double* __restrict scores = block.rows[r].values + ptrdiff_t(block.rows[r].count) * TILE;
        SRRM_LANES(c, TILE) scores[c] = heights[c] - (paid[c] - offset) * scale;
    }
}

template <class T>
SRRM_TARGET void score_tiles(const Partners& partners, Block<T>& block, int32_t first,
                             int32_t last) {
    const int kind = partners.costs.kind;
    const T depth = T(partners.depth);
    for (int32_t tile = first; tile < last; ++tile) {
        if (kind == costs::SQEUCLIDEAN)
            score_points<T, costs::SQEUCLIDEAN>(partners, block, tile);
        else if (kind == costs::EUCLIDEAN)
            score_points<T, costs::EUCLIDEAN>(partners, block, tile);
        else if (kind == costs::CITYBLOCK)
            score_points<T, costs::CITYBLOCK>(partners, block, tile);
        else if constexpr (sizeof(T) == 8)
            score_pairs(partners, block, tile);
        SRRM_UNROLLED(r, ROWS) admit(block, block.rows[r], tile, depth);
    }
}

// The costs from a block's queries to a centre, and their slopes along each axis.
SRRM_STEP void tangents(const Costs& given, const double* points, const int32_t* queries,
                        const double* centre, Doubles& paid, Doubles* slopes) {
    const ptrdiff_t d = given.d;
    if (given.kind > costs::CITYBLOCK) {
        double heights[WIDTH<double>], axes[MAX_AXES][WIDTH<double>], slope[MAX_AXES];
        SRRM_LANES(r, WIDTH<double>) {
            heights[r] = tangent_at(given, given.queries + queries[r] * d, centre, slope);
            for (ptrdiff_t k = 0; k < d; ++k) axes[k][r] = slope[k];
        }
        paid = load(heights);
        for (ptrdiff_t k = 0; k < d; ++k) slopes[k] = load(axes[k]);
        return;
    }
    paid = Doubles{};
    for (ptrdiff_t k = 0; k < d; ++k) {
        const Doubles offset = all(centre[k]) - load(points + k * ROWS);
        slopes[k] = given.kind != costs::CITYBLOCK ? offset
                    : offset > Doubles{}           ? all(1.)
                                                   : all(-1.);
        paid = fused(slopes[k], offset, paid);
    }
    if (given.kind == costs::CITYBLOCK) return;
    Doubles factor = all(2.);
    if (given.kind == costs::EUCLIDEAN) paid = root(paid), factor = 1. / greater(paid, all(1e-140));
    for (ptrdiff_t k = 0; k < d; ++k) slopes[k] *= factor;
}

// By how much a score in the node may pass its query's bar, at the most.
SRRM_TARGET inline double excess(const Partners& partners, const double* points,
                                 const int32_t* queries, const double* bars, ptrdiff_t node) {
    const ptrdiff_t d = partners.costs.d;
    const double *centre = partners.tree->box(node), *low = centre + d, *high = low + d;
    const double *arms = high + d, *plane = &partners.planes[node * (d + 1)];
    const Doubles scale = all(-partners.scale);
    Doubles most = all(-HUGE_VAL);
    SRRM_LANES(part, ROWS / WIDTH<double>) {
        const int r = part * WIDTH<double>;
        Doubles paid, slopes[MAX_AXES];
        tangents(partners.costs, points + r, queries + r, centre, paid, slopes);
        Doubles bound = fused(paid, scale, all(plane[d]));
        for (ptrdiff_t k = 0; k < d; ++k) {
            Doubles along{};
            for (ptrdiff_t l = k; l < d; ++l) along = fused(all(arms[k * d + l]), slopes[l], along);
            along = fused(along, scale, all(plane[k]));
            bound += greater(along * low[k], along * high[k]);
        }
        most = greater(most, bound - load(bars + r));
    }
    return greatest_of<double>(most);
}

// The most promising child goes first, which raises the bars soonest.
template <class T>
SRRM_TARGET void descend(const Partners& partners, Block<T>& block, int level, ptrdiff_t cell) {
    const std::vector<ptrdiff_t>& firsts = partners.tree->firsts;
    const ptrdiff_t first = cell * CHILDREN, in_level = firsts[level] - firsts[level - 1];
    const int count = int(std::min<ptrdiff_t>(CHILDREN, in_level - first));
    double bars[ROWS], excesses[CHILDREN];
    SRRM_LANES(r, ROWS) bars[r] = block.rows[r].top + block.shifts[r] - partners.depth;
    SRRM_LANES(child, count)
    excesses[child] = excess(partners, block.exact_points, block.queries, bars,
                             firsts[level - 1] + first + child);
    for (;;) {
        const ptrdiff_t best = std::max_element(excesses, excesses + count) - excesses;
        double risen = HUGE_VAL;
        SRRM_LANES(r, ROWS)
        risen = std::min(risen, block.rows[r].top + block.shifts[r] - partners.depth - bars[r]);
        if (excesses[best] < risen) return;
        excesses[best] = -HUGE_VAL;
        if (level > 1) {
            descend(partners, block, level - 1, first + best);
        } else {
            const int32_t tile = int32_t(first + best) * LEAF_TILES;
            score_tiles(partners, block, tile, std::min(tile + LEAF_TILES, partners.n_tiles));
        }
    }
}

template <class T>
SRRM_TARGET void list_tiles(const Partners& partners, Block<T>& block) {
    // A first top keeps the tiles that come early from all being listed.
    score_tiles(partners, block, block.best_tile, block.best_tile + 1);
    for (Row<T>& row : block.rows) row.count = 0;
    if (partners.tree)
        descend(partners, block, int(partners.tree->firsts.size()) - 2, 0);
    else
        score_tiles(partners, block, 0, partners.n_tiles);
}
