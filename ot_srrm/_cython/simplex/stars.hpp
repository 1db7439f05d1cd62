// Prices the move of a leaf from one hub of a forest to another, under smooth penalties.
//
// A star is a hub with its leaves. Its potential falls as it gains leaves, by a formula if the
// rest of the forest keeps its flows. The rest can only help, so a move that gains here does gain.
#pragma once
#include <cmath>
#include <vector>

#include "core/side.hpp"

namespace srrm::simplex {

class Stars {
  public:
    // Nodes are numbered with the sources first.
    void reset(const Side* both) {
        sides = both, n = sides[0].size;
        stars.assign(n + sides[1].size, {});
    }

    void add_leaf(int32_t hub, double flow) {
        Star& star = stars[hub];
        star.flows += flow, star.first_flows = star.flows, ++star.n_leaves;
    }

    // Moves the leaf if its new edge would still gain afterwards. `flow` and `gain` are those at
    // the first potentials, and so is the flow that it returns: the leaf's new one, or else 0.
    double move(int32_t leaf, int32_t from, int32_t to, double flow, double gain) {
        if (stars[from].n_leaves == 1 || !stars[to].n_leaves) return 0;  // nothing would yield
        const double new_flow = flow_after(leaf, flow, gain);
        const Star loser = with(from, -1, -flow), winner = with(to, 1, new_flow);
        if (!(gain > winner.fall - loser.fall && new_flow > 0)) return 0;
        stars[from] = loser, stars[to] = winner;
        return new_flow;
    }

    // A leaf's flow once all moves are made.
    double settled(int32_t leaf, int32_t hub, double flow) const {
        return stars[hub].fall ? flow_after(leaf, flow, -stars[hub].fall) : flow;
    }

  private:
    struct Star {
        int32_t n_leaves = 0;
        double first_flows = 0, flows = 0;  // of the leaves, at the first potentials
        double fall = 0;                    // of the hub's potential
    };

    const Side* sides = nullptr;
    int32_t n = 0;
    std::vector<Star> stars;

    // 1 / rho
    double softness(int32_t node) const {
        const Side& side = sides[node >= n];
        return side.kind == FIXED ? 0 : 1 / side.parameter[node >= n ? node - n : node];
    }

    // When the leaf's potential falls. Under L2 flows are held, since some would run out.
    double flow_after(int32_t leaf, double flow, double fall) const {
        return sides[leaf >= n].kind == KL ? flow * std::exp(fall * softness(leaf)) : flow;
    }

    // The star with more leaves or fewer. Under L2 a fixed hub's fall is infinite.
    Star with(int32_t hub, int32_t n_more, double more) const {
        Star star = stars[hub];
        star.n_leaves += n_more, star.flows += more;
        star.fall = sides[1].kind == KL
                        ? std::log(star.flows / star.first_flows) / (softness(0) + softness(n))
                        : (star.flows - star.first_flows) / softness(hub);
        return star;
    }
};

}  // namespace srrm::simplex
