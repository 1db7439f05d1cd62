// The best flows on a forest that are not negative, under smooth penalties.
//
// On a tree whose edges are all tight, f_i + g_j = c_ij fixes the potentials but for one shift. The
// balance of the loads decides that, and the loads fix the flows. Where some would be negative, the
// dual is an isotonic regression of the nodes' shifts, which recursive partitioning solves exactly.
#pragma once
#include <algorithm>
#include <cmath>
#include <vector>

#include "core/side.hpp"

namespace srrm::simplex {

constexpr int32_t NO_NODE = -1;

class Partition {
  public:
    // Whole weights and a small change, apart so that nearly balanced sums keep their digits.
    struct Mass {
        int64_t units;
        double change;

        double real() const { return units + change; }
    };

    // A node, with the edge above it.
    struct Member {
        int32_t node, parent, edge;  // the parent's place in the tree, which is before its own
        bool is_source;
        int64_t units;
        double rho, cost, potential;
        Mass surplus;  // its load less what its children take: in the end, the edge's flow
    };

    int kinds[2];                 // the targets' is smooth; the sources' is fixed or the same
    std::vector<Member> members;  // of the trees that wait

    // Solves the tree in `members`, whose root has a guess of its potential. Calls keep(first,
    // size) for each of its parts, and goes_on(work) now and then. Returns false if that did.
    template <class Keep, class Poll>
    bool solve(Keep keep, Poll goes_on) {
        for (firsts.assign(1, 0); !firsts.empty();) {
            tree = members.data() + firsts.back(), size = int32_t(members.size() - firsts.back());
            if (!goes_on(size)) return false;
            balance();
            if (!find_flows()) {
                split();
                continue;
            }
            keep(tree, size);
            members.resize(firsts.back()), firsts.pop_back();
        }
        return true;
    }

  private:
    static constexpr double EMPTY = 40;     // times rho: the potential of a KL point without load
    static constexpr double FULLEST = 300;  // the same below 0, on the way; more would overflow
    static constexpr double LIGHT = 1e-3;  // of the heaviest load; a lighter root would lose digits
    static constexpr int MOST_SHIFTS = 4;  // one is usual; each gains all the digits that it can

    Member* tree = nullptr;  // the last of those that wait
    int32_t size = 0;
    std::vector<Member> copies;
    std::vector<int32_t> firsts, parts, places, ends;

    int kind(const Member& member) const { return kinds[!member.is_source]; }

    // Leaves the members with the potentials and the loads that balance.
    void balance() {
        if (size == 1) {
            tree->potential = tree->rho * (kind(*tree) == KL ? EMPTY : double(tree->units));
            return;
        }
        shift(0);
        for (int count = 0; count < MOST_SHIFTS && !shift_to_balance(); ++count) continue;
        int32_t heaviest = 0;
        for (int32_t k = 1; k < size; ++k)
            heaviest = tree[k].surplus.real() > tree[heaviest].surplus.real() ? k : heaviest;
        if (!(tree->surplus.real() < LIGHT * tree[heaviest].surplus.real())) return;
        make_root(heaviest), shift(0), shift_to_balance();
    }

    // Shifts the root, and works out the others anew: adding to them would keep their rounding.
    // Returns the largest potential.
    double shift(double amount) {
        double largest = std::fabs(tree->potential += tree->is_source ? amount : -amount);
        for (int32_t k = 1; k < size; ++k) {
            tree[k].potential = tree[k].cost - tree[tree[k].parent].potential;
            largest = std::max(largest, std::fabs(tree[k].potential));
        }
        return largest;
    }

    // Returns whether the shift was so small that potentials and loads have kept their digits.
    bool shift_to_balance() {
        Mass excess{0, 0};
        double totals[2] = {}, softness[2] = {};
        for (Member* member = tree; member < tree + size; ++member) {
            const Mass load = member->surplus = load_of(*member);
            const int side = !member->is_source, sign = 1 - 2 * side;
            excess.units += sign * load.units, excess.change += sign * load.change;
            totals[side] += load.real();
            if (kinds[side] == L2) softness[side] += 1 / member->rho;
            if (kinds[side] == KL) softness[side] = 1 / member->rho;
        }
        const bool is_kl = kinds[1] == KL;
        const double imbalance = is_kl ? excess.real() / totals[1] : excess.real();
        const bool is_in_range = std::min(totals[0], totals[1]) > 1e-200 && totals[1] < 1e100;
        const bool is_far = is_kl && !(std::fabs(imbalance) < 0.5 && is_in_range);
        const double amount = is_far ? rough_shift(softness)
                                     : (is_kl ? std::log1p(imbalance) : imbalance) /
                                           (softness[0] + softness[1]);
        const double largest = shift(amount);
        const double growths[2] = {std::expm1(-amount * softness[0]),
                                   std::expm1(amount * softness[1])};
        for (Member* member = tree; member < tree + size; ++member)
            if (is_far)
                member->surplus = load_of(*member);
            else if (is_kl)
                member->surplus.change += member->surplus.real() * growths[!member->is_source];
            else if (kind(*member) == L2)
                member->surplus.change -= (member->is_source ? amount : -amount) / member->rho;
        return !is_far && std::fabs(amount) <= 4 * largest;
    }

    Mass load_of(const Member& member) const {
        if (kind(member) == FIXED) return {member.units, 0};
        const double y = -member.potential / member.rho;
        if (kind(member) == L2) return {member.units, y};
        if (std::fabs(y) < 1) return {member.units, member.units * std::expm1(y)};
        return {0, member.units * std::exp(std::min(y, FULLEST))};
    }

    // The shift that balances KL's loads, worked out in logarithms.
    double rough_shift(const double* softness) const {
        double tops[2] = {-HUGE_VAL, -HUGE_VAL}, totals[2] = {};
        for (const Member* member = tree; member < tree + size; ++member) {
            const int side = !member->is_source;
            tops[side] = std::max(tops[side], -member->potential * softness[side]);
        }
        for (const Member* member = tree; member < tree + size; ++member) {
            const int side = !member->is_source;
            totals[side] +=
                member->units * std::exp(-member->potential * softness[side] - tops[side]);
        }
        return (tops[0] - tops[1] + std::log(totals[0] / totals[1])) / (softness[0] + softness[1]);
    }

    // The path from the new root to the old one comes first, turned round.
    void make_root(int32_t root) {
        copies.assign(tree, tree + size), places.assign(size, NO_NODE);
        int32_t count = 0;
        for (int32_t k = root, below = root; k != NO_NODE; below = k, k = copies[k].parent) {
            Member& member = tree[places[k] = count] = copies[k];
            member.parent = count++ - 1;
            member.edge = copies[below].edge, member.cost = copies[below].cost;
        }
        for (int32_t k = 0; k < size; ++k)
            if (places[k] == NO_NODE) {
                tree[places[k] = count] = copies[k];
                tree[count++].parent = places[copies[k].parent];
            }
    }

    // From the leaves up; a flow that would be negative counts as none. Says if all are positive.
    bool find_flows() {
        bool is_feasible = true;
        for (int32_t k = size - 1; k > 0; --k) {
            const Mass own = tree[k].surplus;
            Mass& above = tree[tree[k].parent].surplus;
            const bool is_positive = own.real() > 0;
            above.units -= is_positive ? own.units : 0,
                above.change -= is_positive ? own.change : 0;
            is_feasible &= is_positive;
        }
        return is_feasible;
    }

    // Picks the nodes of most load of which no two are neighbours; the dual rises if they all raise
    // their potentials. An edge with neither end among them carries nothing at the optimum.
    void split() {
        std::vector<int32_t>& is_picked = places;
        is_picked.resize(size), is_picked[0] = tree->surplus.real() > 0;
        for (int32_t k = 1; k < size; ++k)
            is_picked[k] = !is_picked[tree[k].parent] && tree[k].surplus.real() > 0;
        number_parts([&](int32_t k) { return !is_picked[k] && !is_picked[tree[k].parent]; });
        // If that cuts nothing, the flows in question are 0 but for rounding.
        if (ends.size() == 1)
            number_parts([&](int32_t k) { return !(tree[k].surplus.real() > 0); });
        const int32_t base = firsts.back();
        const size_t first_part = firsts.size() - 1;
        firsts.pop_back();
        int32_t start = 0;
        for (int32_t& end : ends) {
            const int32_t count = end;
            firsts.push_back(base + start), end = start, start += count;
        }
        copies.assign(tree, tree + size);
        for (int32_t k = 0; k < size; ++k) {
            const int32_t part = parts[k], place = ends[part]++;
            places[k] = base + place - firsts[first_part + part];
            tree[place] = copies[k];
            tree[place].parent = places[k] ? places[copies[k].parent] : NO_NODE;
        }
    }

    // Sets each member's part, and in `ends` the parts' sizes.
    template <class IsCut>
    void number_parts(IsCut is_cut) {
        parts.resize(size), parts[0] = 0, ends.assign(1, 1);
        for (int32_t k = 1; k < size; ++k)
            if (is_cut(k))
                parts[k] = int32_t(ends.size()), ends.push_back(1);
            else
                ++ends[parts[k] = parts[tree[k].parent]];
    }
};

}  // namespace srrm::simplex
