// Groups the rows, or the columns, of a dense cost matrix that are alike.
//
// Lines are compared at a few places, less their mean there. For squared distances that is an
// affine image of the points themselves.
#pragma once
#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <vector>

#include "matrix/matrix.hpp"

namespace srrm::matrix {

constexpr int FEWEST_GROUPED = 16;  // lines must be longer to be worth comparing

class Grouping {
  public:
    std::vector<int32_t> delegates;  // the line that stands for each group
    std::vector<int64_t> masses;

    // Entry k of line i is costs[i * line_step + k * step]. Lines without mass join no group.
    SRRM_APART void build(const double* costs, int32_t count, int64_t line_step, int32_t length,
                          int64_t step, const int64_t* line_masses, size_t group_size) {
        lines.clear(), delegates.clear(), masses.clear();
        for (int32_t i = 0; i < count; ++i) {
            if (!line_masses[i]) continue;
            Line line{{}, i};
            double entries[PLACES], mean = 0;
            for (int k = 0; k < PLACES; ++k) {
                const int64_t place = uint64_t(uint32_t((k + 1) * 2654435769u)) * length >> 32;
                const double entry = costs[i * line_step + place * step];
                mean += (entries[k] = std::fabs(entry) < 1e100 ? entry : 1e100) / PLACES;
            }
            for (int k = 0; k < PLACES; ++k) line.profile[k] = entries[k] - mean;
            lines.push_back(line);
        }
        within = 0;
        split(lines.data(), lines.size(), line_masses, group_size);
        overall = scatter(lines.data(), lines.size());
    }

    // The lines with mass, group by group.
    size_t n_lines() const { return lines.size(); }
    int32_t line(size_t place) const { return lines[place].index; }

    // Whether the groups are as tight as those of points in a few dimensions.
    bool has_pattern() const {
        return within <= overall * std::pow(delegates.size(), -2 / MOST_DIMENSIONS);
    }

  private:
    static constexpr int PLACES = 8;
    static constexpr double MOST_DIMENSIONS = 4.5;  // lines without a pattern show PLACES - 1
    using Profile = std::array<double, PLACES>;

    struct Line {
        Profile profile;
        int32_t index;
    };

    std::vector<Line> lines;
    double within = 0, overall = 0;

    // The sum of the squared distances between lines that are half the list apart.
    static double scatter(const Line* first, size_t size) {
        double sum = 0;
        for (size_t i = 0, other = size / 2; i < size;
             ++i, other = other + 1 < size ? other + 1 : 0)
            for (int k = 0; k < PLACES; ++k)
                sum += std::pow(first[i].profile[k] - first[other].profile[k], 2);
        return sum;
    }

    SRRM_APART void split(Line* first, size_t size, const int64_t* line_masses, size_t group_size) {
        if (size <= group_size) return add_group(first, size, line_masses);
        Profile sums{}, spreads{};
        const size_t step = size / 16 + 1, n_sampled = (size + step - 1) / step;
        for (size_t i = 0; i < size; i += step)
            for (int k = 0; k < PLACES; ++k) {
                const double offset = first[i].profile[k] - first->profile[k];
                sums[k] += offset, spreads[k] += offset * offset;
            }
        for (int k = 0; k < PLACES; ++k) spreads[k] -= sums[k] * sums[k] / n_sampled;
        const size_t widest = std::max_element(spreads.begin(), spreads.end()) - spreads.begin();
        const size_t half = ((size + group_size - 1) / group_size + 1) / 2 * group_size;
        std::nth_element(first, first + half, first + size,
                         [=](const Line& left, const Line& right) {
                             return left.profile[widest] < right.profile[widest];
                         });
        split(first, half, line_masses, group_size);
        split(first + half, size - half, line_masses, group_size);
    }

    // Its delegate is the line nearest to its centre of mass.
    void add_group(const Line* first, size_t size, const int64_t* line_masses) {
        within += scatter(first, size);
        int64_t mass = 0;
        Profile centre{};
        for (const Line* line = first; line < first + size; ++line) {
            mass += line_masses[line->index];
            for (int k = 0; k < PLACES; ++k)
                centre[k] += line_masses[line->index] * line->profile[k];
        }
        double least = HUGE_VAL;
        delegates.push_back(first->index), masses.push_back(mass);
        for (const Line* line = first; line < first + size; ++line) {
            double distance = 0;
            for (int k = 0; k < PLACES; ++k)
                distance += std::fabs(mass * line->profile[k] - centre[k]);
            if (distance < least) least = distance, delegates.back() = line->index;
        }
    }
};

}  // namespace srrm::matrix
