// What is gathered through the cells of expansion.hpp. Every query's error is bounded as it goes.
#pragma once
#include "core/checked.hpp"
#include "entropic/simd_paths.hpp"

namespace srrm::entropic::expansion {

inline void prepare(Cells& cells, int level) {
    cells.prepare(expansion_steps_for(level).add_moments, dense_steps_for(level).exponentiate_all);
}

// It keeps what it has learnt from one packet for the next, so each thread has its own.
class Gatherer {
  public:
    Packet packet{};

    Gatherer(const Cells& cells, int level, double accuracy)
        : cells(cells),
          steps(expansion_steps_for(level)),
          dense(dense_steps_for(level)),
          accuracy(accuracy) {
        packet.allowance = accuracy, packet.largest = cells.terms.m;
    }

    // Each row of `out` gets the log sum, and then the mean of each further column.
    void average(const double* queries, const int32_t* asked, int count, double* out) {
        const int n_columns = cells.terms.n_columns();
        sum(queries, asked, count);
        for (int q = 0; q < count; ++q, out += n_columns) {
            out[0] = packet.units[q] + std::log(packet.sums[0][q]);
            for (int v = 1; v < n_columns; ++v) out[v] = packet.sums[v][q] / packet.sums[0][q];
        }
    }

    // Draws a cell by its sum, and a partner in it by its term. Query q has the ascending uniform
    // numbers from starts[q] on.
    void choose(const double* queries, const int32_t* asked, int count, const int64_t* starts,
                const double* uniforms, int32_t* chosen) {
        // With cells of this size, the two steps take about as long.
        packet.largest = std::max<ptrdiff_t>(LEAF, ptrdiff_t(2 * std::sqrt(cells.terms.m)));
        packet.parts = &parts;
        sum(queries, asked, count);
        for (int q = 0; q < count; ++q) {
            shares.clear();
            for (const Part& part : parts) {
                const double change = part.units[q] - packet.units[q];
                shares.push_back(std::max(part.sums[q], 0.) * (change ? std::exp(change) : 1));
            }
            std::partial_sum(shares.begin(), shares.end(), shares.begin());
            const Cell* scored = nullptr;
            for (int64_t k = starts[q]; k < starts[q + 1]; ++k) {
                double rest = uniforms[k];
                const Cell* cell = parts[pick(shares, rest)].cell;
                if (cell != scored)
                    score(*(scored = cell), queries + asked[q] * ptrdiff_t(cells.terms.d));
                chosen[k] = int32_t(cell->first + pick(terms, rest));
            }
        }
    }

  private:
    const Cells& cells;
    Steps steps;
    DenseSteps dense;
    double accuracy;
    std::vector<Part> parts;
    std::vector<double> shares, terms;

    // The allowance of a cell only steers. A packet is summed again until its bounds hold.
    void sum(const double* queries, const int32_t* asked, int count) {
        const int d = cells.terms.d;
        SRRM_ASSERT(0 < count && count <= PACKET && cells.terms.n_columns() <= MOST_COLUMNS);
        for (int q = 0; q < PACKET; ++q)
            for (int k = 0; k < d; ++k)
                packet.points[k][q] = queries[asked[std::min(q, count - 1)] * ptrdiff_t(d) + k];
        for (double worst = HUGE_VAL; worst > 1;) {
            std::fill_n(packet.units, PACKET, std::numeric_limits<double>::lowest() / 2);
            std::fill_n(packet.errors, PACKET, 0.), parts.clear();
            for (double* sums : packet.sums) std::fill_n(sums, PACKET, 0.);
            steps.sum(cells, packet);
            worst = 0;
            for (int q = 0; q < PACKET; ++q) {
                const double least = std::max(packet.sums[0][q] - packet.errors[q], 1e-3);
                worst = std::max(worst, packet.errors[q] / (accuracy * least));
            }
            packet.allowance *= std::clamp(std::sqrt(0.6 / (worst + 1e-9)), 0.1, 1.5);
            packet.allowance = std::min(packet.allowance, 0.1);
        }
    }

    // The running sums of a cell's terms.
    void score(const Cell& cell, const double* query) {
        const Terms& given = cells.terms;
        const ptrdiff_t size = cell.last - cell.first;
        terms.assign((size + TILE - 1) / TILE * TILE, -HUGE_VAL);
        for (ptrdiff_t j = 0; j < size; ++j) {
            double distance = 0;
            for (int k = 0; k < given.d; ++k) {
                const double offset = query[k] - given.points[(cell.first + j) * given.d + k];
                distance += offset * offset;
            }
            terms[j] = given.heights[cell.first + j] - distance * (given.scale * given.scale);
        }
        const double top = *std::max_element(terms.begin(), terms.end());
        for (double& term : terms) term -= top;
        dense.exponentiate_all(terms.data(), ptrdiff_t(terms.size()));
        terms.resize(size), std::partial_sum(terms.begin(), terms.end(), terms.begin());
    }

    // The place at which running sums pass a uniform number. What is left of that is uniform again.
    static ptrdiff_t pick(const std::vector<double>& sums, double& uniform) {
        const double mark = std::min(uniform, 1 - 0x1p-52) * sums.back();
        const auto place = std::upper_bound(sums.begin(), sums.end() - 1, mark);
        const double before = place == sums.begin() ? 0 : place[-1];
        uniform = *place > before ? (mark - before) / (*place - before) : 0;
        return place - sums.begin();
    }
};

}  // namespace srrm::entropic::expansion
