// Makes whole flows that nearly give each node its load do so exactly, on the edges given.
//
// A sweep orders the nodes by their distance from a few roots. From the far end on, each node hands
// its error to one that is still to come, and most errors cancel on the way. Where a flow is too
// thin for that, a short search finds a way round. One sweep is usual. More take what one root
// could not keep to another, far away.
#pragma once
#include <cmath>

#include "simplex/paths.hpp"

namespace srrm::simplex {

class Repair {
  public:
    Paths paths;
    // Of the n sources and then the m targets: what each lacks, and how much more (residuals[0]) or
    // less (residuals[1]) it may take.
    int64_t *lacks, *residuals[2];
    int64_t missing;  // from a required total, in the sources' loads
    bool has_total;
    double tolerated;  // what may be left lacking
    int most_passes;   // over the edges, for all searches together; three are usual
    int (*poll)();

    // Returns whether it has succeeded.
    bool run() {
        n = paths.n, count = n + paths.m, typical = int64_t(SMALL * paths.mean_flow());
        for (int32_t node = 0; node < count; ++node) absorb(node);
        if (lacking() <= tolerated && !missing) return true;
        paths.prepare(), states.resize(count);
        const int64_t pass = paths.edges.starts[n] + count + LEAST_PASS;
        most_work = most_passes * pass;
        if (lacking() > tolerated) sweep(first_order());
        for (double now, before = HUGE_VAL; (now = lacking()) > tolerated; before = now) {
            if (!(now < before && paths.work < most_work && !is_stopped)) return false;
            sweep(order_by_takers());
        }
        if (missing) find_ways(TOTAL, most_work + pass);
        return !missing;
    }

  private:
    using Order = std::vector<Paths::Step>;

    static constexpr double SMALL = 1. / 8;  // of the mean flow: what a node typically hands on
    static constexpr int CRUMB = 16;         // times less room than is needed
    // A node may use a share of the work that is left, and always enough for a short way round.
    static constexpr int64_t SHARES = 8, LEAST_WORK = 512;
    static constexpr int64_t LEAST_PASS = 1 << 12, POLL_WORK = 1 << 21;
    static constexpr int32_t TOTAL = -1;
    static constexpr uint8_t WAITING = 1;

    // The state of a node from which an excess of this sign has no way out.
    static uint8_t stuck(int sign) { return sign > 0 ? 2 : 4; }

    static int sign_of(int64_t amount) { return amount > 0 ? 1 : -1; }

    int32_t n, count;
    int64_t typical, most_work, next_poll = POLL_WORK;
    bool is_stopped = false;
    std::vector<uint8_t> states;

    bool is_before(int64_t deadline) {
        if (paths.work > next_poll && !is_stopped)
            next_poll = paths.work + POLL_WORK, is_stopped = poll();
        return paths.work < deadline && !is_stopped;
    }

    int64_t left(int32_t origin) const {
        return std::abs(origin == TOTAL ? missing : lacks[origin]);
    }

    double lacking() const {
        double total = 0;
        for (int32_t node = 0; node < count; ++node) total += double(left(node));
        return total;
    }

    int32_t worst_node() const {
        const auto is_less = [](int64_t a, int64_t b) { return std::abs(a) < std::abs(b); };
        return int32_t(std::max_element(lacks, lacks + count, is_less) - lacks);
    }

    // What a source has yet to send, or what a target got too much.
    int64_t excess(int32_t node) const { return node < n ? lacks[node] : -lacks[node]; }

    void add_excess(int32_t node, int64_t amount) { lacks[node] += node < n ? amount : -amount; }

    // How much of an excess of this sign the node may keep.
    int64_t room(int32_t node, int sign) const { return residuals[(node < n) == (sign > 0)][node]; }

    // Crumbs of room are a last resort: what many have kept would have to be undone one by one.
    int64_t least_room(int64_t amount) const { return std::min(amount, typical) / CRUMB + 1; }

    // Changes the node's load so that its excess falls by so much.
    void keep(int32_t node, int64_t amount) {
        const int64_t rise = node < n ? -amount : amount;
        lacks[node] += rise, residuals[0][node] -= rise, residuals[1][node] += rise;
        missing -= has_total && node < n ? rise : 0;
    }

    void absorb(int32_t node) {
        const int sign = sign_of(excess(node));
        if (lacks[node] && room(node, sign) >= least_room(left(node)))
            keep(node, sign * std::min(left(node), room(node, sign)));
    }

    void pass_on(int32_t node, int32_t edge) {
        const int64_t change = std::max(lacks[node], -paths.flows[edge]);
        paths.flows[edge] += change;
        lacks[node] -= change, lacks[paths.across(edge, node)] -= change;
    }

    // From the nodes with room or, if there are none, from the one that is furthest off.
    Order first_order() {
        const int32_t worst = worst_node();
        paths.reset(sign_of(excess(worst)), typical);
        for (int32_t node = 0; node < count; ++node)
            if (std::max(room(node, 1), room(node, -1)) >= least_room(typical))
                paths.start_at(node);
        if (paths.reached_nodes().empty()) paths.start_at(worst);
        return nearest_first();
    }

    // From the nodes that can take some of the largest excess.
    Order order_by_takers() {
        const int32_t worst = worst_node();
        const int sign = sign_of(excess(worst));
        paths.reset(-sign, std::min(left(worst), typical));
        for (int32_t node = 0; node < count; ++node)
            if (room(node, sign) - sign * excess(node) >= least_room(left(worst)))
                paths.start_at(node);
        return nearest_first();
    }

    // Each node with the edge on which it was reached. Those that no root reaches become roots.
    Order nearest_first() {
        Order order;
        order.reserve(count);
        for (int32_t node = -1; node < count; ++node)
            if (node < 0 || paths.start_at(node))
                paths.search([](int32_t) { return false; },
                             [&](Paths::Step step) { return order.push_back(step), true; });
        return order;
    }

    void sweep(const Order& order) {
        std::fill(states.begin(), states.end(), WAITING);
        for (auto step = order.rbegin(); step != order.rend() && !is_stopped; ++step) {
            const auto [node, edge] = *step;
            states[node] = 0;
            if (absorb(node); lacks[node] && edge != Paths::NONE) pass_on(node, edge);
            // The last node would search all edges for the rounding of the totals.
            if (left(node) > (node == order[0].node ? tolerated : 0))
                find_ways(node,
                          paths.work + std::max((most_work - paths.work) / SHARES, LEAST_WORK));
        }
    }

    // Takes a node's excess to nodes that wait or have room. For `TOTAL`, it takes what the total
    // lacks from sources with room to targets with room. The deadline is in work.
    void find_ways(int32_t origin, int64_t deadline) {
        const int sign = sign_of(origin == TOTAL ? missing : excess(origin));
        int64_t least = least_room(left(origin));
        while (left(origin) && is_before(deadline)) {
            if (carry_some(origin, sign, least, deadline) || !is_before(deadline)) continue;
            if (least > 1 && !tolerated) {
                least = 1;
            } else {
                for (int32_t node : paths.reached_nodes()) states[node] |= stuck(sign);
                return;
            }
        }
    }

    // One search, whose ends have at least this room. Returns whether it has carried anything. As
    // its paths fill up it ends, once it has worked as long in vain as it had to any purpose.
    bool carry_some(int32_t origin, int sign, int64_t least, int64_t deadline) {
        const bool is_total = origin == TOTAL;
        const int64_t first_work = paths.work;
        int64_t useful_work = -1;
        paths.reset(sign, std::min(left(origin), typical));
        if (!is_total) paths.start_at(origin);
        for (int32_t i = 0; is_total && i < n; ++i, ++paths.work)
            if (room(i, -sign) >= least) paths.start_at(i);
        const auto capacity = [&](int32_t node) {
            if (states[node] & WAITING) return INT64_MAX;
            return (is_total && node < n) || room(node, sign) < least ? 0 : room(node, sign);
        };
        const auto is_end = [&](int32_t node) {
            return capacity(node) || states[node] & stuck(sign);
        };
        paths.search(is_end, [&](Paths::Step step) {
            if (int64_t amount = std::min(capacity(step.node), left(origin))) {
                const auto [start, most] = paths.trace(step);
                amount = std::min({amount, most, is_total ? room(start, -sign) : most});
                if (is_total) keep(start, -sign * amount);
                paths.carry(step, amount), add_excess(start, -sign * amount);
                add_excess(step.node, sign * amount);
                if (!(states[step.node] & WAITING)) keep(step.node, sign * amount);
                if (amount) useful_work = paths.work - first_work;
            }
            const bool pays = useful_work < 0 || paths.work - first_work <= 2 * useful_work;
            return left(origin) && pays && is_before(deadline);
        });
        return useful_work >= 0;
    }
};

}  // namespace srrm::simplex
