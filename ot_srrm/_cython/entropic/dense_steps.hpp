// Steps on plain arrays of doubles, whose lengths are multiples of TILE. Once for each SIMD level.

// Replaces each x <= 0 by exp(x).
SRRM_TARGET inline void exponentiate_all(double* values, ptrdiff_t count) {
    for (ptrdiff_t k = 0; k < count; k += WIDTH<double>)
        store(values + k, power_of_two<double>(load(values + k) * (1 / LOG_2)));
}

// Replaces each cost by exp(height - cost / reg - top), and returns the top of those exponents.
SRRM_TARGET inline double gibbs_row(double* costs, const double* heights, double reg,
                                    ptrdiff_t count) {
    const Doubles scale = all(-1 / reg);
    Doubles highest = all(-HUGE_VAL), dearest = highest;
    for (ptrdiff_t k = 0; k < count; k += WIDTH<double>)
        dearest = greater(dearest, -load(costs + k));
    const double least =
        -greatest_of<double>(dearest);  // without it the exponents keep more digits
    for (ptrdiff_t k = 0; k < count; k += WIDTH<double>) {
        const Doubles exponent = fused(load(costs + k) - least, scale, load(heights + k));
        store(costs + k, exponent), highest = greater(highest, exponent);
    }
    const double top = greatest_of<double>(highest);
    for (ptrdiff_t k = 0; k < count; k += WIDTH<double>)
        store(costs + k, power_of_two<double>((load(costs + k) - top) * (1 / LOG_2)));
    return top - least / reg;
}

// The products of BAND consecutive rows with a vector.
SRRM_TARGET inline void band_sums(const double* rows, const double* vector, ptrdiff_t count,
                                  double* out) {
    Doubles sums[BAND] = {};
    for (ptrdiff_t k = 0; k < count; k += WIDTH<double>) {
        const Doubles own = load(vector + k);
        SRRM_UNROLLED(r, BAND) sums[r] = fused(load(rows + r * count + k), own, sums[r]);
    }
    SRRM_UNROLLED(r, BAND) out[r] = sum_of<double>(sums[r]);
}

// Adds a multiple of each of BAND consecutive rows to a vector.
SRRM_TARGET inline void band_spread(const double* rows, const double* factors, ptrdiff_t count,
                                    double* into) {
    Doubles each[BAND];
    SRRM_UNROLLED(r, BAND) each[r] = all(factors[r]);
    for (ptrdiff_t k = 0; k < count; k += WIDTH<double>) {
        Doubles sum = load(into + k);
        SRRM_UNROLLED(r, BAND) sum = fused(load(rows + r * count + k), each[r], sum);
        store(into + k, sum);
    }
}

inline DenseSteps dense_steps() {
    return {exponentiate_all, gibbs_row, band_sums, band_spread};
}
