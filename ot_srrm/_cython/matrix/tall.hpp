// Smaller problems that stand for a matrix with far more rows than columns.
//
// Such a matrix has few unknown prices, and at prices near the optimum most rows have a clear best
// column. A sample of the rows gives such prices, and only the rows near a tie then need pivots.
#pragma once
#include "matrix/grouping.hpp"
#include "matrix/matrix.hpp"

namespace srrm::matrix {

// Calls visit(column, cost) along row i.
template <class Visit>
void for_entries(const Matrix& matrix, int32_t i, Visit visit) {
    const double* const costs = matrix.costs + matrix.start(i);
    if (!matrix.starts)
        for (int32_t j = 0; j < matrix.m; ++j) visit(j, costs[j]);
    else
        for (int32_t k = 0; k < matrix.length(i); ++k)
            visit(matrix.columns[matrix.starts[i] + k], costs[k]);
}

// Rows and their masses, dense or sparse as the matrix that they come from.
class Rows {
  public:
    std::vector<int64_t> masses;

    explicit Rows(const Matrix& whole) : whole(whole) {}

    Matrix matrix() const {
        return {costs.data(), int32_t(masses.size()), whole.m,
                whole.starts ? starts.data() : nullptr, columns.data()};
    }

    double* costs_of(int32_t row) { return costs.data() + starts[row]; }

    SRRM_APART void copy(int32_t i, int64_t mass) {
        const int64_t first = whole.start(i), last = whole.start(i + 1);
        costs.insert(costs.end(), whole.costs + first, whole.costs + last);
        if (whole.starts)
            columns.insert(columns.end(), whole.columns + first, whole.columns + last);
        end_row(mass);
    }

    SRRM_APART void add(int32_t column, double cost) {
        costs.push_back(cost);
        if (whole.starts) columns.push_back(column);
    }

    SRRM_APART void end_row(int64_t mass) {
        masses.push_back(mass), starts.push_back(costs.size());
    }

  private:
    Matrix whole;
    std::vector<double> costs;
    std::vector<int64_t> starts{0};
    std::vector<int32_t> columns;
};

// The least cost + price. On short rows this is quicker than RowSearch.
inline double least_in_row(const Matrix& matrix, int32_t i, const double* prices) {
    double least = HUGE_VAL;
    for_entries(matrix, i,
                [&](int32_t j, double cost) { least = std::min(least, cost + prices[j]); });
    return least;
}

// A number below `count` that follows no pattern in `place`.
inline int64_t scattered(int64_t place, int64_t count) {
    uint64_t bits = (place + 1) * 0x9E3779B97F4A7C15u;
    bits = (bits ^ bits >> 32) * 0xD6E8FEB86659FD93u;
    return int64_t((bits >> 11) * 0x1p-53 * count);
}

// Runs of light rows, each of about `stride` median masses, as one row drawn by its mass.
// A heavier row stands for itself. Runs of rows that are alike make a better sample, which is worth
// a sort where the prices are many.
inline Rows sample_rows(const Matrix& matrix, const int64_t* supply, int stride) {
    std::vector<double> some;
    for (int32_t k = 0; k < 255; ++k)
        if (const int64_t mass = supply[scattered(k, matrix.n)]) some.push_back(double(mass));
    const double full = some.empty() ? 1 : stride * nth_least(some, some.size() / 2);
    Rows sample(matrix);
    int64_t held = 0;
    int32_t drawn = 0;
    const bool is_sorted = !matrix.starts && matrix.m > FEWEST_GROUPED;
    Grouping groups;
    if (is_sorted) groups.build(matrix.costs, matrix.n, matrix.m, matrix.m, 1, supply, stride);
    for (size_t k = 0, count = is_sorted ? groups.n_lines() : matrix.n; k < count; ++k) {
        const int32_t i = is_sorted ? groups.line(k) : int32_t(k);
        if (supply[i] >= full) {
            sample.copy(i, supply[i]);
        } else if (supply[i]) {
            held += supply[i];
            if (scattered(i, held) < supply[i]) drawn = i;
            if (held >= full) sample.copy(drawn, held), held = 0;
        }
    }
    if (held) sample.copy(drawn, held);
    return sample;
}

// A relaxation at given prices. The rows nearest to a tie stay as they are. The others merge into
// one row for each set of best columns, which pays for any other column the least that one of its
// members would. If no merged row takes such a column, the relaxation is exact.
class NearTies {
  public:
    Rows rows;
    std::vector<int32_t> places;  // of each row among those, or -1 if it has no mass

    // It keeps about so many rows. No cost may be NaN.
    NearTies(const Matrix& matrix, const int64_t* supply, const double* prices, int32_t n_kept)
        : rows(matrix), places(matrix.n, -1), matrix(matrix), prices(prices) {
        const double limit = margin_of_rank(n_kept);
        std::vector<Group> groups(size_t(2) * n_kept, {0, -1, 0});
        for (int32_t i = 0; i < matrix.n; ++i) {
            if (!supply[i]) continue;
            const Preference own = preference(i);
            Group* const group = own.margin >= limit ? find(groups, own.key) : nullptr;
            places[i] = int32_t(rows.masses.size());
            if (!group) {
                rows.copy(i, supply[i]);
                continue;
            }
            if (group->place < 0) {
                *group = {own.key, places[i], own.least};
                for (int32_t j = 0; j < matrix.m; ++j) rows.add(j, HUGE_VAL);
                rows.end_row(0);
            }
            rows.masses[places[i] = group->place] += supply[i];
            // Its costs count from its best, as the first member's do.
            double* const merged = rows.costs_of(group->place);
            const double shift = group->least - own.least;
            for_entries(matrix, i, [=](int32_t j, double cost) {
                merged[j] = std::min(merged[j], cost + shift);
            });
        }
    }

  private:
    struct Preference {
        double least;   // cost + price
        double margin;  // by which all but the best columns are dearer
        uint64_t key;   // a hash of the best columns
    };
    struct Group {
        uint64_t key;
        int32_t place;
        double least;
    };

    Matrix matrix;
    const double* prices;

    // The key's place in a hash table, or none if that is crowded there.
    static Group* find(std::vector<Group>& groups, uint64_t key) {
        for (size_t step = 0, first = (key >> 32) * groups.size() >> 32; step < 4; ++step) {
            Group& group = groups[std::min(first + step, groups.size() - 1)];
            if (group.place < 0 || group.key == key) return &group;
        }
        return nullptr;
    }

    // About so many rows have a smaller margin.
    double margin_of_rank(int32_t rank) const {
        std::vector<double> margins;
        const int32_t step = rank / 256 + 1;
        for (int32_t k = 0; k < matrix.n / step; ++k)
            margins.push_back(preference(k * step + int32_t(scattered(k, step))).margin);
        return std::max(0., nth_least(margins, std::min<size_t>(rank / step, margins.size() - 1)));
    }

    Preference preference(int32_t i) const {
        const auto hash = [](int32_t j) { return uint64_t(scattered(j, INT64_MAX)) << 1; };
        double least = HUGE_VAL, second = HUGE_VAL;
        int32_t best = 0;
        for_entries(matrix, i, [&](int32_t j, double cost) {
            const double value = cost + prices[j];
            second = std::min(second, std::max(least, value));
            best = value < least ? j : best, least = std::min(least, value);
        });
        if (!(least < HUGE_VAL)) return {least, -HUGE_VAL, 0};
        const double tied = least + 0x1p-47 * (std::fabs(least) + std::fabs(prices[best]));
        if (second > tied) return {least, second - least, hash(best)};
        Preference own{least, HUGE_VAL, 0};
        for_entries(matrix, i, [&](int32_t j, double cost) {
            if (cost + prices[j] <= tied)
                own.key += hash(j);
            else
                own.margin = std::min(own.margin, cost + prices[j] - least);
        });
        return own;
    }
};

}  // namespace srrm::matrix
