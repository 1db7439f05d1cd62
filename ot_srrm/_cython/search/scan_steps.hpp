// The inner loops of a scan. scan_filter.hpp includes this once for each SIMD level.

// Under the squared and the Euclidean distance, from products of 16-bit coordinates.
template <int KIND>
struct ByProducts {
    using Sum = Sums;

    SRRM_TARGET SRRM_INLINE static Sum start(const Panel& panel) { return sums_from(panel.margin); }

    SRRM_TARGET SRRM_INLINE static void step(Sum& sum, const int32_t* points, int32_t query) {
        add_products(sum, load_pairs(points), query);
    }

    SRRM_TARGET SRRM_INLINE static Floats score(Sum sum, const Terms& terms, int place,
                                                const Row& row) {
        const Floats scaled = multiply(as_floats(sum), load(terms.scales + place));
        const Floats product = multiply(scaled, spread(row.scale));
        const Floats base = load(terms.bases + place);
        if (KIND == costs::SQEUCLIDEAN) return subtract(base, product);
        const Floats square = subtract(add(load(terms.norms + place), spread(row.norm)), product);
        return add(base, root(higher(square, spread(0))));
    }
};

// Under the sum or the largest of the differences, from float32 coordinates.
template <int KIND>
struct ByDifferences {
    using Sum = Floats;

    SRRM_TARGET SRRM_INLINE static Sum start(const Panel&) { return spread(0); }

    SRRM_TARGET SRRM_INLINE static void step(Sum& sum, const int32_t* points, int32_t query) {
        const Floats difference = absolute(subtract(load(points), spread(as_float(query))));
        sum = KIND == costs::CITYBLOCK ? add(sum, difference) : higher(sum, difference);
    }

    SRRM_TARGET SRRM_INLINE static Floats score(Sum sum, const Terms& terms, int place,
                                                const Row&) {
        return add(load(terms.bases + place), sum);
    }
};

template <class Rule>
SRRM_TARGET int filter(const Panel& given, Row* const* rows, int n_rows, Hit* hits) {
    const Panel panel = given;
    int count = 0;
    for (int first = 0; first < n_rows; first += TILE)
        for (int place = 0; place < PANEL; place += 2 * LANES) {
            typename Rule::Sum sums[TILE][2];
            const int32_t *queries[TILE], *points = panel.words + place * panel.width;
            SRRM_UNROLLED(r, TILE) {
                queries[r] = rows[first + r]->words;
                sums[r][0] = sums[r][1] = Rule::start(panel);
            }
            for (ptrdiff_t k = 0; k < panel.width; ++k, points += 2 * LANES)
                SRRM_UNROLLED(r, TILE) {
                    Rule::step(sums[r][0], points, queries[r][k]);
                    Rule::step(sums[r][1], points + LANES, queries[r][k]);
                }
            SRRM_UNROLLED(r, TILE) {
                Row& row = *rows[first + r];
                const Floats low = Rule::score(sums[r][0], *panel.terms, place, row);
                const Floats high = Rule::score(sums[r][1], *panel.terms, place + LANES, row);
                float* least = row.least + place;
                store(least, lower(low, load(least)));
                store(least + LANES, lower(high, load(least + LANES)));
                const float bar = row.bar;
                if (SRRM_RARELY(any_at_most(lower(low, high), spread(bar)))) {
                    float scores[2 * LANES];
                    store(scores, low), store(scores + LANES, high);
                    SRRM_LANES(lane, 2 * LANES) {
                        hits[count] = {scores[lane], int16_t(first + r), int16_t(place + lane)};
                        count += scores[lane] <= bar;
                    }
                }
            }
        }
    return count;
}

SRRM_TARGET inline Square subtract_centre(const double* __restrict point,
                                          const double* __restrict centre,
                                          const double* __restrict shift, ptrdiff_t d,
                                          double* __restrict offsets) {
    constexpr int SUMS = 8;  // so that the additions overlap
    double own[SUMS] = {}, along[SUMS] = {};
    ptrdiff_t k = 0;
    for (; k + SUMS <= d; k += SUMS) SRRM_LANES(s, SUMS) {
        const double offset = offsets[k + s] = point[k + s] - centre[k + s];
        own[s] += offset * offset, along[s] += offset * shift[k + s];
    }
    Square square = {0, 0};
    for (int s = 0; s < SUMS && k; ++s) square.own += own[s], square.along += along[s];
    for (; k < d; ++k) {
        const double offset = offsets[k] = point[k] - centre[k];
        square.own += offset * offset, square.along += offset * shift[k];
    }
    return square;
}

// Rounds 2 * width offsets, times the factor, to 16 bits.
SRRM_TARGET inline void pair_up(const double* __restrict offsets, double factor, ptrdiff_t width,
                                int32_t* __restrict words) {
    for (ptrdiff_t k = 0; k < width; ++k) {
        const int32_t low = int32_t(offsets[k] * factor + 32768.5) - 32768;
        const int32_t high = int32_t(offsets[width + k] * factor + 32768.5) - 32768;
        words[k] = high * 65536 + (low & 65535);
    }
}

inline Path path(int kind) {
    const Filter chosen = kind == costs::SQEUCLIDEAN ? filter<ByProducts<costs::SQEUCLIDEAN>>
                          : kind == costs::CITYBLOCK ? filter<ByDifferences<costs::CITYBLOCK>>
                          : kind == costs::CHEBYSHEV ? filter<ByDifferences<costs::CHEBYSHEV>>
                                                     : filter<ByProducts<costs::EUCLIDEAN>>;
    return {chosen, subtract_centre, pair_up, 2 * LANES};
}

#undef SRRM_TARGET
