// Solves the transports of a descent, by the matrix solver's parts. The simplex starts from the
// last step's vertex.
#pragma once
#include "alignment/space.hpp"
#include "matrix/assignment.hpp"
#include "simplex/simplex.hpp"

namespace srrm::alignment {

struct Flow {
    int row, column;
    int64_t units;
};

using Vertex = std::vector<Flow>;

class Vertices {
  public:
    Vertices(const Space& source, const Space& target, int level)
        : source(source), target(target), assignment(level), search(level) {
        const auto is_one = [](int64_t units) { return units == 1; };
        is_assignment = std::all_of(source.units.begin(), source.units.end(), is_one) &&
                        std::all_of(target.units.begin(), target.units.end(), is_one);
    }

    // The coupling that keeps the order of the eccentricities.
    Vertex by_eccentricity() const {
        const std::vector<int> rows = ranked(source), columns = ranked(target);
        Vertex out;
        int64_t sent = 0, received = 0;
        for (size_t i = 0, j = 0; i < rows.size() && j < columns.size();) {
            const int64_t supply = source.units[rows[i]], demand = target.units[columns[j]];
            const int64_t units = std::min(supply - sent, demand - received);
            out.push_back({rows[i], columns[j], units});
            if ((sent += units) == supply) ++i, sent = 0;
            if ((received += units) == demand) ++j, received = 0;
        }
        return out;
    }

    // Replaces the vertex, which may be empty, by one of least cost.
    void improve(const Table& costs, Vertex& vertex) {
        guess_prices(costs);
        if (is_assignment) return assign(costs, vertex);
        if (vertex.empty()) fill_greedily(costs, vertex);
        pivot(costs, vertex);
    }

  private:
    static constexpr int CANDIDATES = 4;  // for each row and scan; 2 to 12 do about as well

    const Space &source, &target;
    bool is_assignment;
    matrix::Assignment assignment;
    matrix::RowSearch search;
    simplex::Simplex simplex;
    Vector prices;
    std::vector<char> is_listed;

    // Graphs have many ties, which the spreads of the rows break alike in a copy.
    static std::vector<int> ranked(const Space& space) {
        std::vector<int> rows(space.size);
        std::iota(rows.begin(), rows.end(), 0);
        Table keys(1, space.size);
        for (int i = 0; i < space.size; ++i) {
            const double variance = mean_product(space.costs[i], space.costs[i], space.shares);
            keys[0][i] = space.eccentricities[i] + 0x1p-30 * std::sqrt(variance);
        }
        split_at_medians(rows.data(), space.size, 1, keys);
        return rows;
    }

    // The costs are like -2 x . y, which a price of |y|^2 turns into squared distances.
    void guess_prices(const Table& costs) {
        prices.assign(costs.m, 0);
        for (int i = 0; i < costs.n; ++i)
            for (int j = 0; j < costs.m; ++j) prices[j] = std::max(prices[j], -costs[i][j] / 2);
    }

    void assign(const Table& costs, Vertex& vertex) {
        const matrix::Matrix matrix{costs[0], costs.n, costs.m};
        assignment.solve(matrix, prices.data(), [](int64_t) { return true; });
        vertex.resize(costs.n);
        for (int j = 0; j < costs.m; ++j) vertex[j] = {assignment.holders[j], j, 1};
    }

    void fill_greedily(const Table& costs, Vertex& vertex) {
        std::vector<int64_t> room = target.units;
        for (int i = 0; i < costs.n; ++i)
            for (int64_t left = source.units[i]; left;) {
                int best = -1;
                const auto value = [&](int j) { return costs[i][j] + prices[j]; };
                for (int j = 0; j < costs.m; ++j)
                    if (room[j] && (best < 0 || value(j) < value(best))) best = j;
                const int64_t units = std::min(left, room[best]);
                vertex.push_back({i, best, units});
                left -= units, room[best] -= units;
            }
    }

    // The simplex gets the vertex's pairs, and then those that undercut its potentials. The
    // targets are its first nodes.
    void pivot(const Table& costs, Vertex& vertex) {
        const int n = costs.n, m = costs.m;
        is_listed.assign(n * m, false);
        simplex.reset(n + m, 0);
        for (int j = 0; j < m; ++j) simplex.guess(j, prices[j]);
        for (const Flow& flow : vertex) list(costs, flow);
        simplex.start();
        do {
            while (!simplex.improve(0, INT32_MAX)) continue;
        } while (list_better_pairs(costs));
        vertex.clear();
        simplex.for_flows([&](int32_t name, int64_t units) {
            if (units) vertex.push_back({name / m, name % m, units});
        });
    }

    bool list_better_pairs(const Table& costs) {
        for (int j = 0; j < costs.m; ++j) prices[j] = simplex.potential(j);
        matrix::Choice choices[matrix::MOST_LISTED];
        bool is_any_new = false;
        for (int i = 0; i < costs.n; ++i) {
            const double value = simplex.potential(costs.m + i);
            const double least = search.open({costs[0], costs.n, costs.m}, i, prices.data());
            if (!(least < value - 0x1p-48 * std::fabs(value))) continue;
            const int count = search.best(CANDIDATES, 0, choices);
            for (int k = 0; k < count; ++k) is_any_new |= list(costs, {i, choices[k].column, 0});
        }
        return is_any_new;
    }

    bool list(const Table& costs, const Flow& flow) {
        const int name = flow.row * costs.m + flow.column;
        if (is_listed[name]) return false;
        simplex.add(costs.m + flow.row, flow.column, costs.values[name], flow.units, name);
        is_listed[name] = true;
        return true;
    }
};

}  // namespace srrm::alignment
