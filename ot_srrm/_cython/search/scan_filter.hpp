// The inner loops of a scan. The filter scores some queries on one panel of points.
// See scan_bounds.hpp.
#pragma once
#include <cstddef>

#include "costs/convex.hpp"
#include "search/scan_lanes.hpp"

namespace srrm::scan {

constexpr int PANEL = 32;  // points
constexpr int TILE = 6;    // queries; their sums on two vectors of points fill 12 registers

// What a panel's points add to a score.
struct alignas(64) Terms {
    float bases[PANEL], scales[PANEL], norms[PANEL];
};

// A panel is cut into strips of two vectors. A strip holds each word for all its points in turn.
struct Panel {
    const int32_t* words;
    const Terms* terms;
    ptrdiff_t width;  // words of a point
    int32_t margin;   // which is added to each product
};

struct alignas(64) Row {
    float least[PANEL];  // the lowest score so far at each place of a panel
    const int32_t* words;
    float scale, norm, bar;
};

struct Hit {
    float score;
    int16_t row, place;
};

// Lists the scores that are not above their row's bar, and returns their count. The rows come in
// whole tiles, and `hits` has room for one more than all.
using Filter = int (*)(const Panel& panel, Row* const* rows, int n_rows, Hit* hits);

struct Square {
    double own, along;  // of an offset from a centre, and its product with a shift
};

struct Path {
    Filter filter;
    Square (*subtract_centre)(const double*, const double*, const double*, ptrdiff_t, double*);
    void (*pair_up)(const double*, double, ptrdiff_t, int32_t*);
    int strip;  // points
};

namespace portable {
#define SRRM_TARGET
#include "search/scan_steps.hpp"
}  // namespace portable

#ifdef SRRM_X86
namespace avx2 {
#define SRRM_TARGET SRRM_AVX2
#include "search/scan_steps.hpp"
}  // namespace avx2

namespace avx512 {
#define SRRM_TARGET SRRM_AVX512
#include "search/scan_steps.hpp"
}  // namespace avx512

namespace vnni {
#define SRRM_TARGET SRRM_VNNI
#include "search/scan_steps.hpp"
}  // namespace vnni
#endif

inline Path path_for([[maybe_unused]] int level, int kind) {
#ifdef SRRM_X86
    if (level >= VNNI) return vnni::path(kind);
    if (level >= AVX512) return avx512::path(kind);
    if (level >= AVX2) return avx2::path(kind);
#endif
    return portable::path(kind);
}

}  // namespace srrm::scan
