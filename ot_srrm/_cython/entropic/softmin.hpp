// log sum_j weight[j] exp((potential[j] - cost[i, j]) / reg) for each query i, in linear memory.
#pragma once
#include <functional>
#include <numeric>

#include "entropic/simd_paths.hpp"

namespace srrm::entropic {

// One query's listed roots, whether they are floats or doubles, and the steps on them.
class Listed {
  public:
    int32_t query;
    Sums sums;
    double log_sum;

    virtual int32_t size() const = 0;
    virtual int32_t partner(int32_t place) const = 0;
    virtual double root(int32_t place) const = 0;
    virtual void spread(double factor, double* loads) const = 0;
    virtual void weigh(const double* values, ptrdiff_t count, double* out) const = 0;
    virtual double expected(Chances chances) const = 0;
    virtual int32_t draw(Chances chances, uint32_t seed, int32_t* places) const = 0;

  protected:
    ~Listed() = default;
};

template <class T>
class ListedAs final : public Listed {
  public:
    RowSteps<T> steps;
    Row<T> row;

    int32_t size() const override { return row.count * TILE; }
    int32_t partner(int32_t at) const override { return row.tiles[at / TILE] * TILE + at % TILE; }
    double root(int32_t place) const override { return row.values[place]; }
    void spread(double factor, double* loads) const override { steps.spread(row, factor, loads); }
    void weigh(const double* values, ptrdiff_t count, double* out) const override {
        steps.weigh(row, values, count, out);
    }
    double expected(Chances chances) const override { return steps.expected(row, chances); }
    int32_t draw(Chances chances, uint32_t seed, int32_t* places) const override {
        static const std::vector<T> dice = thrown();
        return steps.draw(row, chances, dice.data(), seed, places);
    }

  private:
    // The multiples of 1 / N_DICE, shuffled.
    static std::vector<T> thrown() {
        std::vector<T> dice(N_DICE);
        uint64_t state = 1;
        for (size_t k = 0; k < dice.size(); ++k) {
            state = state * 6364136223846793005u + 1442695040888963407u;
            dice[k] = T(k) / N_DICE;
            std::swap(dice[k], dice[(state >> 32) * (k + 1) >> 32]);
        }
        return dice;
    }
};

class Softmin {
  public:
    using Visit = std::function<void(ptrdiff_t, const Listed&)>;

    Partners partners;
    double rounding = 0;  // about the relative error of a weight, if floats are used

    // `logs` are those of the partners' weights. Pairs lighter than exp(-depth) times their query's
    // heaviest may be left out, and floats are used if they round by `accuracy` at most.
    void prepare(int simd_level, const double* potential, const double* logs, double reg,
                 double depth, double accuracy) {
        const Costs& given = partners.costs;
        level = simd_level, partners.scale = 1 / (LOG_4 * reg), partners.depth = depth / LOG_4;
        partners.n_tiles = int32_t((given.m + TILE - 1) / TILE);
        Aligned<double>& heights = partners.doubles.heights;
        heights.allocate(padded());
        std::fill(heights.data + given.m, heights.data + padded(), -HUGE_VAL);
        for (ptrdiff_t j = 0; j < given.m; ++j)
            heights.data[j] = potential[j] * partners.scale + logs[j] / LOG_4;
        if (partners.tree) {
            const double curvature = given.kind == costs::SQEUCLIDEAN ? partners.scale : 0;
            partners.planes = partners.tree->planes(heights.data, curvature);
        }
        if (!partners.has_panels()) return;
        if (!(accuracy > FLOAT_ROUNDING && prepare_floats(accuracy)))
            lay_out(partners.doubles, std::vector<double>(given.d).data(), 1);
    }

    // The floats' error where the mass is, which may be far from where most points are.
    double rounding_under(const double* masses, const double* loads) const {
        if (!rounding) return 0;
        const auto mean = [](const Size& size, const double* shares) {
            const std::vector<double>& squares = size.squares;
            return std::sqrt(std::inner_product(squares.begin(), squares.end(), shares, 0.));
        };
        const double spread = spread_of(mean(of_queries, masses), mean(of_partners, loads));
        return error_of(spread, mean(of_heights, loads));
    }

    ptrdiff_t padded() const { return ptrdiff_t(partners.n_tiles) * TILE; }

    // Calls visit(k, listed) for the query asked[k], for each k.
    void for_queries(const int32_t* asked, ptrdiff_t count, const Visit& visit) const {
        if (rounding)
            for_queries<float>(asked, count, visit);
        else
            for_queries<double>(asked, count, visit);
    }

  private:
    static constexpr double FLOAT_ROUNDING = 0x1p-22;  // of a power and a sum

    int level = PORTABLE;
    std::vector<double> query_centre, partner_centre;
    double stretch = 1, mean_height = 0;

    bool is_product() const { return partners.costs.kind == costs::SQEUCLIDEAN; }

    template <class T>
    void lay_out(Panels<T>& panels, const double* centre, double factor) const {
        const ptrdiff_t d = partners.costs.d, m = partners.costs.m;
        panels.points.allocate(padded() * d);
        for (ptrdiff_t j = 0; j < padded(); ++j) {
            const double* y = partners.costs.partners + std::min(j, m - 1) * d;
            T* into = panels.points.data + (j - j % TILE) * d + j % TILE;
            for (ptrdiff_t k = 0; k < d; ++k) into[k * TILE] = T(factor * (y[k] - centre[k]));
        }
    }

    std::vector<double> centre_of(const double* points, ptrdiff_t count) const {
        const ptrdiff_t d = partners.costs.d, step = count / 256 + 1;
        std::vector<double> centre(d);
        for (ptrdiff_t j = 0; j < count; j += step)
            for (ptrdiff_t k = 0; k < d; ++k) centre[k] += points[j * d + k];
        for (double& axis : centre) axis /= double((count + step - 1) / step);
        return centre;
    }

    double squared_distance(const double* x, const std::vector<double>& y) const {
        double sum = 0;
        for (size_t k = 0; k < y.size(); ++k) sum += (x[k] - y[k]) * (x[k] - y[k]);
        return sum;
    }

    // Of the points of a cloud, or of their heights.
    struct Size {
        std::vector<double> squares;
        double sum = 0, most = 0;

        void add(double square) {
            sum += square, most = std::max(most, square), squares.push_back(square);
        }
        double typical() const { return std::sqrt(sum / squares.size()); }
        double greatest() const { return std::sqrt(most); }
    };

    // Times the accuracy. A stray point has little of the mass, but may have most of the cost.
    static constexpr double WORST_PAIR = 25;

    Size of_queries, of_partners, of_heights;

    // Of the scores, from the sizes of the two clouds.
    double spread_of(double x, double y) const {
        if (is_product()) return stretch * x * stretch * y;
        const bool is_cityblock = partners.costs.kind == costs::CITYBLOCK;
        return stretch * (x + y) * (is_cityblock ? std::sqrt(partners.costs.d) : 1);
    }

    double error_of(double spread, double height) const {
        return FLOAT_ROUNDING + 0x1p-26 * LOG_4 * (spread + height) * std::sqrt(partners.costs.d);
    }

    // With centres x0 and y0, |x - y|**2 = |y - x0|**2 - 2 (x - x0).(y - y0) + a term in x alone.
    bool prepare_floats(double accuracy) {
        const Costs& given = partners.costs;
        const ptrdiff_t d = given.d, m = given.m;
        partner_centre = centre_of(given.partners, m);
        query_centre = is_product() ? centre_of(given.queries, given.n) : partner_centre;
        stretch = is_product() ? std::sqrt(2 * partners.scale) : partners.scale;
        std::vector<double> heights(partners.doubles.heights.data,
                                    partners.doubles.heights.data + m);
        for (ptrdiff_t i = 0; i < given.n; ++i)
            of_queries.add(squared_distance(given.queries + i * d, query_centre));
        for (ptrdiff_t j = 0; j < m; ++j) {
            const double* y = given.partners + j * d;
            of_partners.add(squared_distance(y, partner_centre));
            if (is_product()) heights[j] -= partners.scale * squared_distance(y, query_centre);
            mean_height += heights[j] / double(m);
        }
        for (double& height : heights) height -= mean_height, of_heights.add(height * height);
        const double spread = spread_of(of_queries.typical(), of_partners.typical());
        const double error = error_of(spread, of_heights.typical());
        const double x = of_queries.greatest(), y = of_partners.greatest();
        if (!(error_of(spread_of(x, y), of_heights.greatest()) <= WORST_PAIR * accuracy))
            return false;
        // Where reg is far above the costs, an error in the weights is a larger one in the value.
        if (!(error <= accuracy * std::min(1., spread) && stretch * std::max(x, y) < 1e15))
            return false;
        Aligned<float>& rounded = partners.floats.heights;
        rounded.allocate(padded());
        for (ptrdiff_t j = 0; j < padded(); ++j)
            rounded.data[j] = j < m ? float(heights[j]) : -HUGE_VALF;
        lay_out(partners.floats, partner_centre.data(), stretch);
        rounding = error;
        return true;
    }

    template <class T>
    void place(Block<T>& block, int r, int32_t query) const {
        const Costs& given = partners.costs;
        block.queries[r] = query, block.shifts[r] = -given.offset * partners.scale;
        block.rows[r].count = 0, block.rows[r].top = std::numeric_limits<T>::lowest() / 2;
        if (!partners.has_panels()) return;
        const double* x = given.queries + query * given.d;
        for (ptrdiff_t k = 0; k < given.d; ++k) {
            if (partners.tree) block.exact_points[k * ROWS + r] = x[k];
            const double offset = rounding ? x[k] - query_centre[k] : x[k];
            block.points[k * ROWS + r] = T(rounding ? stretch * offset : offset);
            if (rounding && is_product())
                block.shifts[r] -=
                    partners.scale * offset * (offset - 2 * (partner_centre[k] - query_centre[k]));
        }
        block.shifts[r] += rounding ? mean_height : 0;
    }

    // Each stored entry falls in its column's tile, whose other places have no weight.
    template <class T>
    void list_stored(Row<T>& row, int32_t query) const {
        const Costs& given = partners.costs;
        for (int64_t k = given.starts[query]; k < given.starts[query + 1]; ++k) {
            const int32_t j = given.cols[k];
            if (!row.count || row.tiles[row.count - 1] != j / TILE) {
                std::fill_n(row.values + ptrdiff_t(row.count) * TILE, TILE, T(-HUGE_VAL));
                row.tiles[row.count++] = j / TILE;
            }
            const T score = T(partners.doubles.heights.data[j] -
                              (given.values[k] - given.offset) * partners.scale);
            row.values[ptrdiff_t(row.count - 1) * TILE + j % TILE] = score;
            row.top = std::max(row.top, score);
        }
    }

    template <class T>
    void for_queries(const int32_t* asked, ptrdiff_t count, const Visit& visit) const {
        // An odd number of tiles apart, the rows do not evict each other from the cache.
        const ptrdiff_t room = (partners.n_tiles + 1) | 1;
        Aligned<T> values;
        Aligned<int32_t> tiles;
        values.allocate(ROWS * room * TILE), tiles.allocate(ROWS * room);
        Block<T> block;
        block.points.resize(partners.costs.d * ROWS);
        for (int r = 0; r < ROWS; ++r)
            block.rows[r].values = values.data + r * room * TILE,
            block.rows[r].tiles = tiles.data + r * room;
        ListedAs<T> listed;
        listed.steps = row_steps_for<T>(level);
        for (ptrdiff_t first = 0; first < count; first += ROWS) {
            for (int r = 0; r < ROWS; ++r) place(block, r, asked[std::min(first + r, count - 1)]);
            if (partners.costs.kind != SPARSE) listed.steps.list_tiles(partners, block);
            for (int r = 0; r < ROWS && first + r < count; ++r) {
                if (partners.costs.kind == SPARSE) list_stored(block.rows[r], block.queries[r]);
                listed.query = block.queries[r], listed.row = block.rows[r];
                listed.sums = listed.steps.exponentiate(listed.row);
                listed.log_sum =
                    LOG_4 * (listed.row.top + block.shifts[r]) + std::log(listed.sums.weights);
                visit(first + r, listed);
            }
        }
    }
};

}  // namespace srrm::entropic
