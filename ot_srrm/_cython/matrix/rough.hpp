// Lower bounds on all costs between two clouds, from a scan's 16-bit products.
#pragma once
#include <numeric>

#include "search/scan_bounds.hpp"

namespace srrm::matrix {

// A cost is about half its doubt above its bound. Returns whether all points could be rounded.
inline bool fill_roughly(int level, int kind, scan::Cloud sources, scan::Cloud targets, ptrdiff_t d,
                         double* bounds, double* doubts) {
    using namespace scan;
    const ptrdiff_t n = sources.size, m = targets.size, n_panels = (m + PANEL - 1) / PANEL;
    const std::vector<double> prices(m);
    std::vector<int32_t> order(n_panels * PANEL, -1);
    std::iota(order.begin(), order.begin() + m, 0);
    Bounds rounded(level, kind, 0, d, targets, sources, prices.data(), order.data(), n_panels);
    rounded.fill(0, n_panels);
    std::vector<double> scratch(d + 1);
    std::vector<int32_t> words(TILE * rounded.width);
    Row rows[TILE], *tile[TILE];
    Offset offsets[TILE];
    Hit hits[TILE * PANEL + 1];
    for (ptrdiff_t first = 0; first < n; first += TILE) {
        for (int r = 0; r < TILE; ++r) {
            const double* source = sources.points + std::min(first + r, n - 1) * d;
            offsets[r] =
                rounded.round_query(source, scratch.data(), &words[r * rounded.width], rows[r]);
            tile[r] = rows + r, rows[r].bar = first + r < n ? FLT_MAX : NAN;
        }
        for (ptrdiff_t panel = 0; panel < n_panels; ++panel) {
            const int count = rounded.filter(panel, tile, TILE, hits);
            for (const Hit* hit = hits; hit < hits + count; ++hit) {
                const ptrdiff_t entry = (first + hit->row) * m + panel * PANEL + hit->place;
                const Offset offset = offsets[hit->row];
                const double above = rounded.likely_above(*hit, panel, rows[hit->row], offset);
                bounds[entry] = std::max(rounded.value_below(hit->score, offset), 0.0);
                doubts[entry] = rounded.unit * (above - hit->score);
                if (!(0 < doubts[entry] && doubts[entry] < INFINITY)) return false;
            }
        }
    }
    return true;
}

}  // namespace srrm::matrix
