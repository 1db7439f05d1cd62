// The inner loops of the search through a tree, once for each SIMD level.
// Neighbouring queries visit the same boxes, so a packet of them travels together, one in each
// vector lane, and shares the cost of every branch that the processor cannot predict.
#pragma once
#include "core/simd.hpp"
#include "costs/convex.hpp"

namespace srrm::tree {

using namespace costs;

constexpr int PACKET = 8;  // queries
constexpr int KEPT = 8;    // the longest shortlist
constexpr int FAN = 8;     // children of a node
constexpr int LEAF = 16;   // points of a leaf
constexpr int MAX_D = 12;

// A box is these numbers, then three for each axis.
// In it, price >= OFFSET + SLOPE . z, where z = y - CENTRE. For the squared cost,
// price + |z|^2 >= OFFSET + SLOPE . z + CURVATURE |z|^2.
enum { OFFSET, CURVATURE, HALF_INVERSE, LEAST_PRICE, BOX_HEAD };
enum { CENTRE, RADIUS, SLOPE, PER_AXIS };

struct alignas(64) Packet {
    double queries[MAX_D][PACKET];
    double values[KEPT][PACKET];  // the shortlists, ascending
    double points[KEPT][PACKET];  // as doubles, to move with the same instructions
    double cutoffs[PACKET];       // a box whose bound is not below is skipped
    double slack, p;              // p is the cost's parameter
    int d, k;
};

struct alignas(64) Children {
    double bounds[FAN][PACKET];
    uint32_t open[FAN];       // the lanes whose bound is below their cutoff
    uint32_t favourite[FAN];  // those of them that have no lower bound among the children
};

struct Steps {
    // The lanes whose bound is below their cutoff.
    uint32_t (*below)(const double* bounds, const double* cutoffs);
    void (*expand)(const double* boxes, const Packet* packet, uint32_t lanes, Children* out);
    // Offers the points of a leaf, each d coordinates and a price.
    void (*visit)(const double* leaf, int64_t first, Packet* packet, uint32_t lanes);
};

SRRM_INLINE double least(double a, double b) {
    return a < b ? a : b;
}
SRRM_INLINE double most(double a, double b) {
    return a > b ? a : b;
}

constexpr double SHRINK = 1 - 0x1p-46;  // so that rounding cannot lift a bound

// The better of the tangent plane and the distance to the box.
SRRM_INLINE void bound_euclidean(const double* __restrict box, const Packet* __restrict packet,
                                 int d, double* __restrict out) {
    double squares[PACKET] = {}, outside[PACKET] = {}, inverses[PACKET];
    for (int k = 0; k < d; ++k) {
        const double* axis = box + BOX_HEAD + PER_AXIS * k;
        SRRM_LANES(q, PACKET) {
            double x = packet->queries[k][q] - axis[CENTRE];
            double beyond = most(0, std::fabs(x) - axis[RADIUS]);
            squares[q] += x * x;
            outside[q] += beyond * beyond;
        }
    }
    SRRM_LANES(q, PACKET) {
        double distance = std::sqrt(squares[q]);
        out[q] = box[OFFSET] + SHRINK * distance;
        inverses[q] = 1 / most(distance, 1e-150);
    }
    for (int k = 0; k < d; ++k) {
        const double* axis = box + BOX_HEAD + PER_AXIS * k;
        SRRM_LANES(q, PACKET) {
            double direction = (packet->queries[k][q] - axis[CENTRE]) * inverses[q];
            out[q] -= std::fabs(axis[SLOPE] - direction) * axis[RADIUS];
        }
    }
    SRRM_LANES(q, PACKET) out[q] = most(out[q], SHRINK * std::sqrt(outside[q]) + box[LEAST_PRICE]);
}

// What one axis adds to a bound.
template <int METRIC>
SRRM_INLINE double bound_along(const double* box, int k, double coordinate) {
    const double* axis = box + BOX_HEAD + PER_AXIS * k;
    double radius = axis[RADIUS], slope = axis[SLOPE], x = coordinate - axis[CENTRE];
    if (METRIC == SQEUCLIDEAN) {
        double pull = 2 * x - slope;
        double z = most(-radius, least(radius, pull * box[HALF_INVERSE]));
        return SHRINK * x * x + z * (box[CURVATURE] * z - pull);
    }
    double z = most(-radius, least(radius, x));
    double ends = least(SHRINK * std::fabs(x - radius) + slope * radius,
                        SHRINK * std::fabs(x + radius) - slope * radius);
    return least(ends, SHRINK * std::fabs(x - z) + slope * z);
}

// Here and in the leaves the first axis starts the sum: a loop that only fills or copies
// would become narrow stores, on which the wide loads after them stall.
template <int METRIC>
SRRM_INLINE void bound_box(const double* __restrict box, const Packet* __restrict packet, int d,
                           double* __restrict out) {
    if (METRIC == EUCLIDEAN) return bound_euclidean(box, packet, d, out);
    SRRM_LANES(q, PACKET) out[q] = box[OFFSET] + bound_along<METRIC>(box, 0, packet->queries[0][q]);
    for (int k = 1; k < d; ++k)
        SRRM_LANES(q, PACKET) out[q] += bound_along<METRIC>(box, k, packet->queries[k][q]);
}

template <class Set>
SRRM_INLINE void rank_children(const Packet* __restrict packet, uint32_t lanes,
                               Children* __restrict out) {
    double lowest[PACKET];
    SRRM_LANES(q, PACKET) lowest[q] = least(out->bounds[0][q], out->bounds[1][q]);
    for (int c = 2; c < FAN; ++c)
        SRRM_LANES(q, PACKET) lowest[q] = least(lowest[q], out->bounds[c][q]);
    for (int c = 0; c < FAN; ++c) {
        out->open[c] = lanes & Set::below(out->bounds[c], packet->cutoffs);
        out->favourite[c] = out->open[c] & ~Set::below(lowest, out->bounds[c]);
    }
}

// D is the dimension where that is fixed at compile time, else 0.
template <class Set, int METRIC, int D>
SRRM_INLINE void expand_node(const double* __restrict boxes, const Packet* __restrict packet,
                             uint32_t lanes, Children* __restrict out) {
    const int d = D ? D : packet->d;
    for (int c = 0; c < FAN; ++c)
        bound_box<METRIC>(boxes + c * (BOX_HEAD + PER_AXIS * d), packet, d, out->bounds[c]);
    rank_children<Set>(packet, lanes, out);
}

// Slides a value into each lane's shortlist, without a branch.
SRRM_INLINE void insert(Packet* __restrict packet, double* __restrict values, double point, int k) {
    for (int place = k - 1; place > 0; --place) SRRM_LANES(q, PACKET) {
            double value = values[q], own = packet->values[place][q];
            double ahead = packet->values[place - 1][q];
            double own_point = packet->points[place][q], point_ahead = packet->points[place - 1][q];
            double staying = value < own ? point : own_point;
            packet->points[place][q] = value < ahead ? point_ahead : staying;
            packet->values[place][q] = least(own, most(ahead, value));
        }
    SRRM_LANES(q, PACKET) {
        double value = values[q], own = packet->values[0][q], own_point = packet->points[0][q];
        packet->points[0][q] = value < own ? point : own_point;
        packet->values[0][q] = least(own, value);
    }
}

template <int METRIC>
SRRM_INLINE double term(double offset) {
    return METRIC == CITYBLOCK ? std::fabs(offset) : offset * offset;
}

template <class Set, int METRIC, int D>
SRRM_INLINE void visit_leaf(const double* __restrict leaf, int64_t first, Packet* __restrict packet,
                            uint32_t lanes) {
    const int d = D ? D : packet->d, k = packet->k;
    constexpr int64_t BITS[PACKET] = {1, 2, 4, 8, 16, 32, 64, 128};
    alignas(64) double values[LEAF][PACKET], origin[PACKET];
    SRRM_LANES(q, PACKET) origin[q] = lanes & BITS[q] ? 0 : HUGE_VAL;
    uint32_t wanted = 0;
    for (int p = 0; p < LEAF; ++p, leaf += d + 1) {
        double sums[PACKET];
        SRRM_LANES(q, PACKET) sums[q] = origin[q] + term<METRIC>(packet->queries[0][q] - leaf[0]);
        for (int axis = 1; axis < d; ++axis)
            SRRM_LANES(q, PACKET) sums[q] += term<METRIC>(packet->queries[axis][q] - leaf[axis]);
        SRRM_LANES(q, PACKET)
        values[p][q] = (METRIC == EUCLIDEAN ? std::sqrt(sums[q]) : sums[q]) + leaf[d];
        wanted = 2 * wanted + (Set::below(values[p], packet->values[k - 1]) != 0);
    }
    for (; wanted; wanted &= wanted - 1) {
        int p = LEAF - 1 - lowest_bit(wanted);
        insert(packet, values[p], double(first + p), k);
    }
    SRRM_LANES(q, PACKET) packet->cutoffs[q] = packet->values[k - 1][q] - packet->slack;
}

// A convex cost lies above each of its tangent planes. One, for the move from a lane's query to a
// point, serves all lanes; `heights` are its values there.
template <class Cost>
SRRM_INLINE void tangent_plane(const Packet* __restrict packet, int lane, const double* point,
                               double* __restrict slope, double* __restrict heights) {
    double query[MAX_D];
    for (int k = 0; k < packet->d; ++k) query[k] = packet->queries[k][lane];
    const double height = SHRINK * Cost::tangent(query, point, packet->d, packet->p, slope);
    SRRM_LANES(q, PACKET) heights[q] = height;
    for (int k = 0; k < packet->d; ++k) SRRM_LANES(q, PACKET) {
            double rise = slope[k] * (query[k] - packet->queries[k][q]);
            heights[q] += rise - (1 - SHRINK) * std::fabs(rise);
        }
}

// The better of the tangent plane and the distance to the box.
template <class Cost>
SRRM_INLINE void bound_convex(const double* __restrict box, const Packet* __restrict packet,
                              int lane, double* __restrict out) {
    double centre[MAX_D], slope[MAX_D], outside[PACKET] = {}, drop = 0;
    for (int k = 0; k < packet->d; ++k) centre[k] = box[BOX_HEAD + PER_AXIS * k + CENTRE];
    tangent_plane<Cost>(packet, lane, centre, slope, out);
    for (int k = 0; k < packet->d; ++k) {
        const double* axis = box + BOX_HEAD + PER_AXIS * k;
        drop += std::fabs(slope[k] + axis[SLOPE]) * axis[RADIUS];
        SRRM_LANES(q, PACKET)
        outside[q] = most(outside[q],
                          std::fabs(packet->queries[k][q] - axis[CENTRE]) - axis[RADIUS] / SHRINK);
    }
    SRRM_LANES(q, PACKET)
    out[q] = most(out[q] + (box[OFFSET] - drop / SHRINK), SHRINK * outside[q] + box[LEAST_PRICE]);
}

template <class Set, class Cost>
SRRM_INLINE void expand_convex(const double* __restrict boxes, const Packet* __restrict packet,
                               uint32_t lanes, Children* __restrict out) {
    for (int c = 0; c < FAN; ++c)
        bound_convex<Cost>(boxes + c * (BOX_HEAD + PER_AXIS * packet->d), packet, lowest_bit(lanes),
                           out->bounds[c]);
    rank_children<Set>(packet, lanes, out);
}

// Only the points that the plane cannot rule out are measured.
template <class Set, class Cost>
SRRM_INLINE void visit_convex(const double* __restrict leaf, int64_t first,
                              Packet* __restrict packet, uint32_t lanes) {
    const int d = packet->d;
    const double* middle = leaf + LEAF / 2 * (d + 1);
    alignas(64) double slope[MAX_D], heights[PACKET], values[PACKET], query[MAX_D];
    tangent_plane<Cost>(packet, lowest_bit(lanes), middle, slope, heights);
    for (int p = 0; p < LEAF; ++p, leaf += d + 1) {
        double rise = leaf[d];
        for (int k = 0; k < d; ++k) {
            const double step = slope[k] * (leaf[k] - middle[k]);
            rise += step - (1 - SHRINK) * std::fabs(step);
        }
        SRRM_LANES(q, PACKET) values[q] = heights[q] + rise;
        uint32_t open = lanes & Set::below(values, packet->cutoffs);
        if (!open) continue;
        SRRM_LANES(q, PACKET) values[q] = HUGE_VAL;
        for (; open; open &= open - 1) {
            for (int k = 0; k < d; ++k) query[k] = packet->queries[k][lowest_bit(open)];
            values[lowest_bit(open)] = Cost::of(query, leaf, d, packet->p) + leaf[d];
        }
        insert(packet, values, double(first + p), packet->k);
        SRRM_LANES(q, PACKET) packet->cutoffs[q] = packet->values[packet->k - 1][q] - packet->slack;
    }
}

// A template cannot vary a target attribute, hence the macro.
#define SRRM_TREE_STEPS(Set, TARGET)                                                              \
    template <int METRIC, int D>                                                                  \
    TARGET static void expand(const double* boxes, const Packet* packet, uint32_t lanes,          \
                              Children* out) {                                                    \
        expand_node<Set, METRIC, D>(boxes, packet, lanes, out);                                   \
    }                                                                                             \
    template <int METRIC, int D>                                                                  \
    TARGET static void visit(const double* leaf, int64_t first, Packet* packet, uint32_t lanes) { \
        visit_leaf<Set, METRIC, D>(leaf, first, packet, lanes);                                   \
    }                                                                                             \
    template <class Cost>                                                                         \
    TARGET static void expand_under(const double* boxes, const Packet* packet, uint32_t lanes,    \
                                    Children* out) {                                              \
        expand_convex<Set, Cost>(boxes, packet, lanes, out);                                      \
    }                                                                                             \
    template <class Cost>                                                                         \
    TARGET static void visit_under(const double* leaf, int64_t first, Packet* packet,             \
                                   uint32_t lanes) {                                              \
        visit_convex<Set, Cost>(leaf, first, packet, lanes);                                      \
    }

struct Portable {
    static uint32_t below(const double* values, const double* cutoffs) {
        uint32_t mask = 0;
        for (int q = 0; q < PACKET; ++q) mask |= uint32_t(values[q] < cutoffs[q]) << q;
        return mask;
    }
    SRRM_TREE_STEPS(Portable, )
};

#ifdef SRRM_X86
struct Avx2 {
    SRRM_AVX2 static uint32_t below(const double* values, const double* cutoffs) {
        uint32_t mask = 0;
        for (int q = 0; q < PACKET; q += 4) {
            __m256d low = _mm256_cmp_pd(_mm256_loadu_pd(values + q), _mm256_loadu_pd(cutoffs + q),
                                        _CMP_LT_OQ);
            mask |= uint32_t(_mm256_movemask_pd(low)) << q;
        }
        return mask;
    }
    SRRM_TREE_STEPS(Avx2, SRRM_AVX2)
};

struct Avx512 {
    SRRM_AVX512 static uint32_t below(const double* values, const double* cutoffs) {
        return _mm512_cmp_pd_mask(_mm512_loadu_pd(values), _mm512_loadu_pd(cutoffs), _CMP_LT_OQ);
    }
    SRRM_TREE_STEPS(Avx512, SRRM_AVX512)
};
#endif

template <class Set, int METRIC, int D>
constexpr Steps STEPS = {Set::below, Set::template expand<METRIC, D>,
                         Set::template visit<METRIC, D>};

template <class Set, int METRIC>
inline Steps steps_in(int d) {
    return d == 2 ? STEPS<Set, METRIC, 2> : d == 3 ? STEPS<Set, METRIC, 3> : STEPS<Set, METRIC, 0>;
}

template <class Set>
inline Steps steps_of(int metric, int d) {
    if (metric > CITYBLOCK)
        return with_convex(metric, [](auto cost) {
            using Cost = decltype(cost);
            return Steps{Set::below, Set::template expand_under<Cost>,
                         Set::template visit_under<Cost>};
        });
    if (metric == SQEUCLIDEAN) return steps_in<Set, SQEUCLIDEAN>(d);
    return metric == EUCLIDEAN ? steps_in<Set, EUCLIDEAN>(d) : steps_in<Set, CITYBLOCK>(d);
}

inline Steps steps_for(int level, int metric, int d) {
#ifdef SRRM_X86
    if (level >= AVX512) return steps_of<Avx512>(metric, d);
    if (level == AVX2) return steps_of<Avx2>(metric, d);
#endif
    return steps_of<Portable>(metric, d);
}

}  // namespace srrm::tree
