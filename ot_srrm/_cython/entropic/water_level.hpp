// The level at which capped points take a given mass between them.
#pragma once
#include <algorithm>
#include <cmath>
#include <vector>

namespace srrm::entropic {

// At a level t, a point takes weight * exp(t - depth), but no more than its weight.
struct Vessel {
    double depth, weight;
};

// The least level at which all are full, if they cannot take the mass. It reorders them.
inline double water_level(std::vector<Vessel>& vessels, double mass) {
    const auto is_reached = [](Vessel own) { return own.depth < HUGE_VAL; };
    auto low = vessels.begin(), high = std::partition(low, vessels.end(), is_reached);
    // Those before `low` are full. Those from `high` on take `spare` at the level `above`.
    double below = -HUGE_VAL, above = HUGE_VAL, spare = 0;
    while (low < high) {
        const auto middle = low + (high - low) / 2;
        std::nth_element(low, middle, high, [](Vessel a, Vessel b) { return a.depth < b.depth; });
        const double level = middle->depth;
        double full = 0, rest = spare * std::exp(level - above);
        for (auto own = low; own <= middle; ++own) full += own->weight;
        for (auto own = middle + 1; own < high; ++own)
            rest += own->weight * std::exp(level - own->depth);
        if (full + rest < mass)
            mass -= full, below = level, low = middle + 1;
        else
            spare = rest + middle->weight, above = level, high = middle;
    }
    if (!spare) return below > -HUGE_VAL ? below : 0;
    return std::clamp(above + std::log(mass / spare), below, above);
}

}  // namespace srrm::entropic
