// Rounds points and queries for the filter, such that its scores bound cost + price from below:
//
//     cost + price >= query.offset + score * unit.
//
// Under the squared and the Euclidean distance, a point's offset from its cloud's centre is scaled
// to the length LONGEST and rounded to 16 bits. Each rounding errs by sqrt(d) / 2 at most, so one
// margin serves all products, however the lengths differ. Other norms are bounded by the Euclidean
// one, but for the sum and the largest of the differences, which are taken in float32.
#pragma once
#include <algorithm>
#include <cfloat>
#include <vector>

#include "core/memory.hpp"
#include "search/scan_filter.hpp"

namespace srrm::scan {

struct Cloud {
    const double* points;
    ptrdiff_t size;
};

// What a query adds to its scores.
struct Offset {
    double value;  // -inf for a query that is too far out to round
    double doubt;  // about its share of a score's error
};

class Bounds {
  public:
    // Point order[k] takes place k of the `n_panels` panels; -1 leaves it empty.
    Bounds(int level, int kind, double p, ptrdiff_t d, Cloud points, Cloud queries,
           const double* prices, const int32_t* order, ptrdiff_t n_panels)
        : path(path_for(level, kind)), kind(kind), d(d), points(points.points), prices(prices),
          order(order), centre(centre_of(points)), anchor(centre), shift(d) {
        by_products = kind != costs::CITYBLOCK && kind != costs::CHEBYSHEV;
        width = by_products ? (d + 1) / 2 : d;
        margin = int32_t(LONGEST * std::sqrt(double(d)) + d / 4 + PRODUCTS_ROUNDING);
        if (by_products) anchor = centre_of(queries);  // they may lie far from the points
        for (ptrdiff_t k = 0; k < d; ++k) shift[k] = anchor[k] - centre[k];
        std::vector<double> offsets(d);
        apart = std::sqrt(square_of(anchor.data(), centre, offsets.data()).own);
        double lengths[9], values[9];
        for (int k = 0; k < 9; ++k) {
            const double* point = drawn(points, k, d);
            const Square square = square_of(point, centre, offsets.data());
            lengths[k] = std::sqrt(square.own), values[k] = prices[(point - points.points) / d];
            if (kind == costs::SQEUCLIDEAN) values[k] += square.own - 2 * square.along;
        }
        length = ninther([&](int k) { return lengths[k]; });
        if (!(length > 1e-100 && length < 1e150)) length = 1;
        unit = length * (kind == costs::SQEUCLIDEAN ? length
                         : kind > costs::CHEBYSHEV  ? costs::euclidean_floor(kind, p, d)
                                                    : 1);
        origin = ninther([&](int k) { return values[k]; });
        if (!std::isfinite(origin)) origin = 0;
        lines.resize(n_panels * width * PANEL / LINE), terms.resize(n_panels);
    }

    ptrdiff_t width;  // words of a point
    double unit;      // a typical cost

    // Any thread may fill a range of the panels.
    void fill(ptrdiff_t first, ptrdiff_t last) {
        std::vector<double> offsets(d + 1);
        std::vector<int32_t> words(width);
        const ptrdiff_t strip = path.strip;
        for (ptrdiff_t slot = first * PANEL; slot < last * PANEL; ++slot) {
            Terms& own = terms[slot / PANEL];
            const ptrdiff_t place = slot % PANEL, lane = slot % strip;
            own.bases[place] = INFINITY, own.scales[place] = own.norms[place] = 0;
            if (order[slot] >= 0)
                round_point(order[slot], offsets.data(), words.data(), own, place);
            int32_t* out = all_words() + (slot - lane) * width + lane;
            for (const int32_t word : words) *out = word, out += strip;
        }
    }

    // `offsets` is room for d + 1 numbers, and `words` for `width`.
    Offset round_query(const double* query, double* offsets, int32_t* words, Row& row) const {
        std::fill(row.least, row.least + PANEL, INFINITY);
        row.words = words, row.scale = row.norm = 0;
        if (!by_products) {
            const double doubt = round_plainly(query, words);
            return {origin - doubt * unit, doubt};
        }
        const Square square = square_of(query, anchor, offsets);
        const double whole = square.own + 2 * square.along + apart * apart;
        const double doubt = rounding() * (square.own + apart * apart);
        row.scale = 2 * round_to_pairs(offsets, square.own, words);
        if (kind == costs::SQEUCLIDEAN)
            return {row.scale ? origin + whole - doubt : -INFINITY, doubt / unit};
        row.norm = row.scale ? norm_below(whole - doubt) : -INFINITY;
        return {origin, 0};
    }

    int filter(ptrdiff_t panel, Row* const* rows, int n_rows, Hit* hits) const {
        const int32_t* words = all_words() + panel * width * PANEL;
        return path.filter({words, &terms[panel], width, margin}, rows, n_rows, hits);
    }

    // No point whose score is higher has a value below this one.
    float bar_for(double value, Offset offset) const {
        const double bar = (value - offset.value + slip(value, offset.value)) / unit;
        return bar < FAR ? -below(-bar) : FLT_MAX;  // empty places never pass
    }

    double value_below(float score, Offset offset) const {
        const double part = std::min<double>(score, FAR) * unit;
        const double value = offset.value + part - slip(part, offset.value) - 0x1p-22 * fabs(part);
        return value < INFINITY ? value : -INFINITY;
    }

    // A score that is very likely above the true one. Nothing rests on it.
    double likely_above(Hit hit, ptrdiff_t panel, const Row& row, Offset offset) const {
        const Terms& own = terms[panel];
        const double base = own.bases[hit.place], scale = own.scales[hit.place];
        double width = by_products ? 2.0 * margin * scale * row.scale : 2 * scale;
        if (kind == costs::EUCLIDEAN) {
            width += 4 * NORMS_ROUNDING * (fabs(row.norm) + fabs(own.norms[hit.place]));
            const double distance = hit.score - base;
            width = std::sqrt(distance * distance + width) - distance;
        }
        width += 2 * offset.doubt + 0x1p-20 * (fabs(base) + fabs(hit.score));
        const bool is_close = kind <= costs::CHEBYSHEV && offset.value > -INFINITY;
        return is_close && width < FAR ? hit.score + width : INFINITY;
    }

  private:
    static constexpr double LONGEST = 32767;
    static constexpr int PRODUCTS_ROUNDING = 1024;     // 16 times float32's, of LONGEST squared
    static constexpr double NORMS_ROUNDING = 0x1p-21;  // 8 times float32's
    static constexpr double NEAREST = 1e-12, FURTHEST = 1e15, FAR = 1e37;  // in float32's range
    static constexpr ptrdiff_t LINE = 16;

    struct alignas(64) Line {
        int32_t words[LINE];
    };

    Path path;
    int kind;
    ptrdiff_t d;
    const double *points, *prices;
    const int32_t* order;
    std::vector<double> centre, anchor, shift;  // of the points, of the queries, and between them
    bool by_products;
    int32_t margin;
    double apart, length, origin;  // the shift's length, a typical length, and a typical value
    Buffer<Line> lines;
    Buffer<Terms> terms;

    int32_t* all_words() const { return reinterpret_cast<int32_t*>(lines.data()); }
    double rounding() const { return 0x1p-49 * (d + 8); }
    static double slip(double a, double b) { return 0x1p-50 * (fabs(a) + fabs(b)); }

    static float below(double value) {
        if (!(value > -FAR)) return -INFINITY;
        return value < FAR ? float(value - 0x1p-22 * fabs(value) - 1e-36) : float(FAR / 2);
    }

    float norm_below(double square) const {
        const double norm = square / length / length;
        return fabs(norm) < FURTHEST * FURTHEST ? below(norm - NORMS_ROUNDING * fabs(norm))
                                                : -INFINITY;
    }

    static double middle(double a, double b, double c) {
        return std::max(std::min(a, b), std::min(std::max(a, b), c));
    }

    // Tukey's ninther: the median of three medians of three.
    template <class Value>
    static double ninther(Value at) {
        return middle(middle(at(0), at(3), at(6)), middle(at(1), at(4), at(7)),
                      middle(at(2), at(5), at(8)));
    }

    // Points in median order are far apart at these rows.
    static const double* drawn(Cloud cloud, int k, ptrdiff_t d) {
        return cloud.points + (2 * k + 1) * cloud.size / 18 * d;
    }

    std::vector<double> centre_of(Cloud cloud) const {
        const double* rows[9];
        for (int k = 0; k < 9; ++k) rows[k] = drawn(cloud, k, d);
        std::vector<double> found(d);
        for (ptrdiff_t axis = 0; axis < d; ++axis)
            found[axis] = ninther([&](int k) { return rows[k][axis]; });
        return found;
    }

    Square square_of(const double* point, const std::vector<double>& from, double* offsets) const {
        return path.subtract_centre(point, from.data(), shift.data(), d, offsets);
    }

    // Returns the length of one step of the rounded coordinates, or 0 if it is too far out.
    float round_to_pairs(double* offsets, double square, int32_t* words) const {
        const double size = std::max(std::sqrt(square) / length, NEAREST);
        if (!(size < FURTHEST)) return 0;  // which makes its words count for nothing
        offsets[d] = 0;
        path.pair_up(offsets, LONGEST / (size * length), width, words);
        return float(size / LONGEST);
    }

    // Returns the point's share of the error, which is infinite if it is too far out.
    double round_plainly(const double* point, int32_t* words) const {
        double size = 0;
        for (ptrdiff_t k = 0; k < d; ++k) {
            const double offset = fabs(point[k] - centre[k]) / length;
            size = kind == costs::CITYBLOCK ? size + offset : std::max(size, offset);
        }
        if (!(size < FURTHEST)) return std::fill(words, words + d, 0), INFINITY;
        for (ptrdiff_t k = 0; k < d; ++k) {
            const float offset = float((point[k] - centre[k]) / length);
            std::memcpy(words + k, &offset, sizeof offset);
        }
        return 0x1p-22 * (8 + (kind == costs::CITYBLOCK ? d : 0)) * size + 1e-30;
    }

    void round_point(int32_t j, double* offsets, int32_t* words, Terms& own,
                     ptrdiff_t place) const {
        double base = (prices[j] - origin - slip(std::min(prices[j], DBL_MAX), origin)) / unit;
        if (by_products) {
            const Square square = square_of(points + j * d, centre, offsets);
            const double doubt = rounding() * (square.own + apart * std::sqrt(square.own));
            const double tilted = square.own - 2 * square.along - doubt;
            const float scale = own.scales[place] = round_to_pairs(offsets, square.own, words);
            if (kind == costs::SQEUCLIDEAN) base = scale ? base + tilted / unit : -INFINITY;
            else own.norms[place] = scale ? norm_below(tilted) : -INFINITY;
        } else {
            base -= own.scales[place] = float(round_plainly(points + j * d, words));
        }
        own.bases[place] = below(base);
    }
};

}  // namespace srrm::scan
