// What is done with one query's listed tiles. Once for each SIMD level.

// Turns the scores into roots.
template <class T>
SRRM_TARGET Sums exponentiate(const Row<T>& row) {
    constexpr ptrdiff_t RUN = 4096;  // terms that floats add up without a loss
    const ptrdiff_t size = ptrdiff_t(row.count) * TILE;
    const Vector<T> top = all(row.top), lowest = all(LOWEST<T>);
    T* const values = row.values;
    Sums total{0, 0, 0};
    for (ptrdiff_t first = 0; first < size; first += RUN) {
        Vector<T> roots{}, weights{}, scores{};
        for (ptrdiff_t k = first, last = std::min(size, first + RUN); k < last; k += WIDTH<T>) {
            const Vector<T> score = greater(load(values + k) - top, lowest);
            const Vector<T> own = power_of_two<T>(score), weight = own * own;
            store(values + k, own);
            roots += own, weights += weight, scores = fused(weight, score, scores);
        }
        total.roots += sum_of<T>(roots), total.weights += sum_of<T>(weights);
        total.scores += sum_of<T>(scores);
    }
    return total;
}

// Adds a multiple of the weights to the partners' loads.
template <class T>
SRRM_TARGET void spread(const Row<T>& row, double factor, double* loads) {
    for (ptrdiff_t k = 0; k < row.count; ++k) {
        const T* __restrict roots = row.values + k * TILE;
        double* __restrict into = loads + ptrdiff_t(row.tiles[k]) * TILE;
        SRRM_LANES(c, TILE) into[c] += factor * double(roots[c] * roots[c]);
    }
}

// The weighted sums of `count` values at each partner, which are laid out as the points are.
template <class T>
SRRM_TARGET void weigh(const Row<T>& row, const double* values, ptrdiff_t count, double* out) {
    constexpr int AT_ONCE = 4;
    for (ptrdiff_t first = 0; first < count; first += AT_ONCE) {
        Doubles sums[AT_ONCE] = {};
        const ptrdiff_t last = count - 1 - first;
        for (ptrdiff_t k = 0; k < row.count; ++k) {
            const T* roots = row.values + k * TILE;
            const double* own = values + (row.tiles[k] * count + first) * TILE;
            double weights[TILE];
            SRRM_LANES(c, TILE) weights[c] = double(roots[c] * roots[c]);
            for (int c = 0; c < TILE; c += WIDTH<double>) SRRM_UNROLLED(v, AT_ONCE) {
                    const double* value = own + std::min<ptrdiff_t>(v, last) * TILE + c;
                    sums[v] = fused(load(weights + c), load(value), sums[v]);
                }
        }
        for (int v = 0; v < AT_ONCE && v <= last; ++v) out[first + v] = sum_of<double>(sums[v]);
    }
}

// How many pairs are drawn, in the mean.
template <class T>
SRRM_TARGET double expected(const Row<T>& row, Chances chances) {
    const Vector<T> by_root = all(T(chances.by_root)), by_weight = all(T(chances.by_weight));
    Vector<T> count{};
    for (ptrdiff_t k = 0; k < ptrdiff_t(row.count) * TILE; k += WIDTH<T>) {
        const Vector<T> own = load(row.values + k);
        count += lesser(own * fused(own, by_weight, by_root), all(T(1)));
    }
    return sum_of<T>(count);
}

// Writes the places in the row of the pairs that are drawn, and returns how many there are.
template <class T>
SRRM_TARGET int32_t draw(const Row<T>& row, Chances chances, const T* dice, uint32_t seed,
                         int32_t* places) {
    const Vector<T> by_root = all(T(chances.by_root)), by_weight = all(T(chances.by_weight));
    int32_t count = 0;
    for (int32_t k = 0; k < row.count; ++k) {
        const uint32_t hash = (seed ^ uint32_t(row.tiles[k])) * 2654435761u;
        const T* thrown = dice + (hash >> (32 - DICE_BITS));
        const Vector<T> finer = all(T(hash << DICE_BITS >> 8) * T(0x1p-24 / N_DICE));
        uint32_t mask = 0;
        for (int c = 0; c < TILE; c += WIDTH<T>) {
            const Vector<T> own = load(row.values + ptrdiff_t(k) * TILE + c);
            mask |= above(own * fused(own, by_weight, by_root), load(thrown + c) + finer) << c;
        }
        for (; mask; mask &= mask - 1) places[count++] = k * TILE + lowest_bit(mask);
    }
    return count;
}

template <class T>
RowSteps<T> row_steps() {
    return {list_tiles<T>, exponentiate<T>, spread<T>, weigh<T>, expected<T>, draw<T>};
}
