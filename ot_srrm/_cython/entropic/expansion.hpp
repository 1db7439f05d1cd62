// The soft minimum under the squared distance in a few dimensions, by expansions with a bound.
//
// Lengths are in units of sqrt(reg). A cell is an aligned run of partners in median order. Its
// points are y = centre + sum(t[k] * arm[k]), with every t[k] between -1 and 1. For a query x,
//
//     exp(height - |x - y|**2) = weight(y) * exp(log_mass - |x - centre|**2) * exp(tilt(x) . t),
//
// where the weights sum to 1 and the tilt is linear in x. The weights take the potential's slope
// across the cell, so the tilt is small for just those queries to which the cell matters. The
// cell's sum is then a Taylor polynomial in the tilt, whose coefficients are moments of t.
#pragma once
#include <atomic>
#include <memory>
#include <numeric>
#include <utility>
#include <vector>

#include "entropic/tiles.hpp"

namespace srrm::entropic::expansion {

constexpr int AXES = 3;     // the most
constexpr int LEAF = 32;    // partners; fewer are summed as fast as a polynomial
constexpr int PACKET = 32;  // neighbouring queries that go through the cells together
constexpr int MOST_COLUMNS = 6;
// Of the remainder; they are even. A higher one takes wider cells, but more moments for each.
constexpr int LOW_ORDER = 12, HIGH_ORDER = 16;

inline int order_for(double accuracy) { return accuracy < 1e-6 ? HIGH_ORDER : LOW_ORDER; }

struct Cell {
    ptrdiff_t first, last;
    double centre[AXES] = {}, arms[AXES][AXES] = {};
    double slope[AXES] = {};  // the tilt for a query at the centre
    double mean[AXES] = {};   // of t, by weight
    double log_mass;
    double tail;  // the mean of |t|**order over order!, which bounds the remainder
    // Column by column, the means of column * t**powers / powers!, for the powers below the order.
    std::vector<double> moments;
};

// What is summed: column 0 is 1, then come the values, and last the cost if that is asked for.
struct Terms {
    ptrdiff_t m = 0;
    int d = 0, order = 0, width = 0;
    bool has_cost = false;
    double scale = 0;  // from the points' units to ours
    const double *points = nullptr, *heights = nullptr, *potential = nullptr, *values = nullptr;

    int n_columns() const { return 1 + width + has_cost; }
    // How many powers an axis has, where the axes before it have used up so much of the order.
    int n_powers(int axis, int used) const { return axis < d ? order - used : 1; }

    int n_moments() const {
        int count = 1;
        for (int k = 1; k <= d; ++k) count = count * (order - 1 + k) / k;
        return count;
    }
};

// Adds a tile's points to a cell's moments. Each array is axis by axis or column by column.
using AddMoments = void (*)(const Terms&, const double* ts, const double* columns, double* sums);

// Any thread builds a cell when it first needs it. Two that do so at once build the same.
class Cells {
  public:
    Terms terms;
    int height = 0;  // of the root; a leaf's is 0

    ~Cells() {
        for (ptrdiff_t k = 0; built && k < firsts.back(); ++k) delete built[k].load();
    }

    void prepare(AddMoments step, void (*exponentials)(double*, ptrdiff_t)) {
        add_moments = step, exponentiate_all = exponentials;
        while (count(height) > 1) ++height;
        firsts = {0};
        for (int level = 0; level <= height; ++level)
            firsts.push_back(firsts.back() + count(level));
        built.reset(new std::atomic<const Cell*>[firsts.back()]());
    }

    ptrdiff_t count(int level) const { return (terms.m - 1) / (ptrdiff_t(LEAF) << level) + 1; }

    const Cell& at(int level, ptrdiff_t index) const {
        std::atomic<const Cell*>& place = built[firsts[level] + index];
        const Cell* known = place.load();
        if (known) return *known;
        const ptrdiff_t size = ptrdiff_t(LEAF) << level;
        std::unique_ptr<Cell> cell = build(index * size, std::min((index + 1) * size, terms.m));
        return place.compare_exchange_strong(known, cell.get()) ? *cell.release() : *known;
    }

  private:
    // Of a cell's points, padded to whole tiles.
    struct Layout {
        ptrdiff_t size, room;
        std::vector<double> ts, squares, weights;

        double* t(int axis) { return &ts[axis * room]; }
    };

    std::vector<ptrdiff_t> firsts;
    std::unique_ptr<std::atomic<const Cell*>[]> built;
    AddMoments add_moments = nullptr;
    void (*exponentiate_all)(double*, ptrdiff_t) = nullptr;

    std::unique_ptr<Cell> build(ptrdiff_t first, ptrdiff_t last) const {
        auto cell = std::make_unique<Cell>();
        cell->first = first, cell->last = last;
        Layout own{last - first, (last - first + TILE - 1) / TILE * TILE, {}, {}, {}};
        own.ts.resize(AXES * own.room), own.squares.resize(own.room), own.weights.resize(own.room);
        find_arms(*cell, own), weigh(*cell, own), take_moments(*cell, own);
        return cell;
    }

    static double dot(const double* a, const double* b, ptrdiff_t count) {
        double sums[4] = {};
        for (ptrdiff_t j = 0; j < count; j += 4)
            for (int lane = 0; lane < 4; ++lane) sums[lane] += a[j + lane] * b[j + lane];
        return (sums[0] + sums[1]) + (sums[2] + sums[3]);
    }

    // By Gram-Schmidt, so the axes of t are uncorrelated, and a cell on a surface is thin.
    void find_arms(Cell& cell, Layout& own) const {
        const int d = terms.d;
        const double* points = terms.points + cell.first * d;
        for (int k = 0; k < d; ++k) {
            double* t = own.t(k);
            for (ptrdiff_t j = 0; j < own.size; ++j) t[j] = points[j * d + k] - points[k];
            cell.centre[k] = points[k] + std::accumulate(t, t + own.size, 0.) / double(own.size);
            for (ptrdiff_t j = 0; j < own.size; ++j) {
                t[j] = (points[j * d + k] - cell.centre[k]) * terms.scale;
                own.squares[j] += t[j] * t[j];
            }
        }
        const double widest = *std::max_element(own.squares.begin(), own.squares.end());
        for (int k = 0; k < d; ++k) {
            double *t = own.t(k), reach = 1e-6 * std::sqrt(widest) + 1e-150;
            for (ptrdiff_t j = 0; j < own.size; ++j) reach = std::max(reach, std::fabs(t[j]));
            for (ptrdiff_t j = 0; j < own.size; ++j) t[j] /= reach;
            cell.arms[k][k] = reach;
            const double norm = dot(t, t, own.room) + 1e-3;
            for (int l = k + 1; l < d; ++l) {
                double* later = own.t(l);
                const double along = cell.arms[k][l] = dot(t, later, own.room) / norm;
                for (ptrdiff_t j = 0; j < own.size; ++j) later[j] -= along * t[j];
            }
        }
    }

    // The slope is fitted by least squares. Any other would only make the bounds wider.
    void weigh(Cell& cell, Layout& own) const {
        double* const logs = own.weights.data();
        const double* potential = terms.potential + cell.first;
        for (ptrdiff_t j = 0; j < own.size; ++j)
            logs[j] = (potential[j] - potential[0]) * (terms.scale * terms.scale) - own.squares[j];
        for (int k = 0; k < terms.d; ++k)
            cell.slope[k] =
                dot(own.t(k), logs, own.room) / (dot(own.t(k), own.t(k), own.room) + 1e-3);
        for (ptrdiff_t j = 0; j < own.size; ++j) {
            for (int k = 0; k < terms.d; ++k) own.squares[j] += cell.slope[k] * own.t(k)[j];
            logs[j] = terms.heights[cell.first + j] - own.squares[j];
        }
        const double top = *std::max_element(logs, logs + own.size);
        for (ptrdiff_t j = 0; j < own.room; ++j) logs[j] = j < own.size ? logs[j] - top : -HUGE_VAL;
        exponentiate_all(logs, own.room);
        const double mass = std::accumulate(logs, logs + own.size, 0.);
        for (double& weight : own.weights) weight /= mass;
        cell.log_mass = top + std::log(mass);
    }

    void take_moments(Cell& cell, Layout& own) const {
        const int count = terms.n_moments(), n_columns = terms.n_columns();
        std::vector<double> sums(size_t(n_columns) * count * TILE);
        double ts[AXES * TILE], columns[MOST_COLUMNS * TILE];
        cell.tail = 0;
        for (ptrdiff_t first = 0; first < own.room; first += TILE) {
            for (int c = 0; c < TILE; ++c) {
                const ptrdiff_t j = first + c, row = cell.first + std::min(j, own.size - 1);
                double length = 0, power = columns[c] = own.weights[j];
                for (int k = 0; k < AXES; ++k)
                    ts[k * TILE + c] = own.t(k)[j], length += own.t(k)[j] * own.t(k)[j];
                for (int k = 0; k < terms.order; k += 2) power *= length;
                cell.tail += power;
                for (int v = 0; v < terms.width; ++v)
                    columns[(1 + v) * TILE + c] = columns[c] * terms.values[row * terms.width + v];
                if (terms.has_cost)
                    columns[(n_columns - 1) * TILE + c] = columns[c] * own.squares[j];
            }
            add_moments(terms, ts, columns, sums.data());
        }
        for (int k = 0; k < terms.d; ++k)
            cell.mean[k] = dot(own.weights.data(), own.t(k), own.room);
        std::vector<double> factorials(terms.order + 1, 1);
        for (int k = 1; k <= terms.order; ++k) factorials[k] = k * factorials[k - 1];
        cell.tail /= factorials[terms.order], cell.moments.resize(size_t(n_columns) * count);
        int place = 0;
        for (int a = 0; a < terms.n_powers(2, 0); ++a)
            for (int b = 0; b < terms.n_powers(1, a); ++b)
                for (int c = 0; c < terms.n_powers(0, a + b); ++c, ++place) {
                    const double divisor = factorials[a] * factorials[b] * factorials[c];
                    for (int v = 0; v < n_columns; ++v) {
                        const double* lanes = &sums[(size_t(v) * count + place) * TILE];
                        cell.moments[v * count + place] =
                            std::accumulate(lanes, lanes + TILE, 0.) / divisor;
                    }
                    // The cost also has -tilt . t, which multiplies each moment by its degree.
                    if (terms.has_cost)
                        cell.moments[(n_columns - 1) * count + place] -=
                            (a + b + c) * cell.moments[place];
                }
    }
};

// A cell that was summed, and what it added to each query's sum, in units of exp(unit).
struct Part {
    const Cell* cell;
    double sums[PACKET], units[PACKET];
};

struct alignas(64) Packet {
    double points[AXES][PACKET];
    double units[PACKET];  // a lower bound on each log sum; the following count in its exponential
    double sums[MOST_COLUMNS][PACKET], errors[PACKET];
    double allowance;      // the error that one cell may add
    ptrdiff_t largest;     // no larger cell is summed at once
    const Cell* nearest;   // the cell that has last raised a unit
    int64_t n_expanded, n_summed, n_covered;  // polynomials, single partners, and partners in both
    std::vector<Part>* parts;                 // or none
};

struct Steps {
    AddMoments add_moments;
    void (*sum)(const Cells&, Packet&);
};

}  // namespace srrm::entropic::expansion
