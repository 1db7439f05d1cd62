// The Laplacian of the candidate edges with the sources eliminated, and conjugate gradients on it.
#pragma once
#include "core/side.hpp"
#include "newton/cholesky.hpp"

namespace srrm::newton {

using Vector = std::vector<double>;

inline double dot(const Vector& a, const Vector& b) {
    double sums[4] = {};
    size_t j = 0;
    for (; j + 4 <= a.size(); j += 4)
        for (int lane = 0; lane < 4; ++lane) sums[lane] += a[j + lane] * b[j + lane];
    for (; j < a.size(); ++j) sums[0] += a[j] * b[j];
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

class Laplacian {
  public:
    // A source and its edges. Their weights, its link to the ground and the pivot, which is the sum
    // of all these, count in its own unit.
    struct Star {
        double unit, ground, pivot;
        int32_t best;
    };

    Edges edges;
    std::vector<int32_t> parts;  // the first source of each, and the end
    std::vector<Star> stars;
    std::vector<float> weights;
    // The targets' links to the ground. If that floats, it is the last of the m + 1 unknowns.
    Vector grounds;
    Vector conductances;  // of all that meets at a target
    bool is_floating = false;
    // Or none: the targets' links to the sources that are grounded, if those float as one.
    Vector pool;
    int most_iterations = 30;  // a guard; each about halves the error
    double aim = 6;  // the iterations that `strong` is tuned for; a factorisation costs a dozen
    double strong =
        0.2;  // a lighter edge, beside its source's best, may be left out of the factors

    int n_parts() const { return int(parts.size()) - 1; }

    // Adds up what visit(source, sums) adds to the targets.
    template <class Visit>
    void sum_over_sources(Team& team, Vector& total, Visit visit) {
        sums.resize(n_parts());
        team.run(n_parts(), [&](int part) {
            sums[part].assign(grounds.size(), 0);
            for (int32_t i = parts[part]; i < parts[part + 1]; ++i)
                visit(i, sums[part].data(), part);
        });
        for (const Vector& own : sums)
            for (size_t j = 0; j < own.size(); ++j) total[j] += own[j];
    }

    // The preconditioner samples the weak edges. Between groups that strong edges do not join, it
    // goes by how much leaves the group, since one that is cut off would be sent anywhere.
    void factor(Team& team) {
        const int64_t* const starts = edges.starts;
        const int32_t* const cols = edges.cols;
        const int32_t m = int32_t(grounds.size());
        Components components(m);
        for (int32_t i = 0; i < parts.back(); ++i)
            for (int64_t k = starts[i]; k < starts[i + 1]; ++k)
                if (weights[k] > strong && cols[k] != stars[i].best)
                    components.join(cols[k], stars[i].best);
        groups.resize(m), cuts.assign(m, 0), graph.resize(n_parts());
        for (int32_t j = 0; j < m; ++j) groups[j] = components.leader(j);
        sum_over_sources(team, cuts, [&](int32_t i, double* cut, int) {
            const int32_t own = groups[stars[i].best];
            double leaving = 0;
            for (int64_t k = starts[i]; k < starts[i + 1]; ++k)
                if (const int32_t other = groups[cols[k]]; other != own)
                    cut[other] += stars[i].unit * weights[k], leaving += weights[k];
            cut[own] += stars[i].unit * leaving;
        });
        for (Part& part : graph) part.links.clear();
        z.assign(m, 0);
        sum_over_sources(team, z, [&](int32_t i, double* ground, int part) {
            const Star& star = stars[i];
            auto& [links, kept, random] = graph[part];
            const int32_t own = groups[star.best];
            const double per_unit = 0.7 * strong / star.unit,
                         grounded = star.unit * star.ground / star.pivot;
            double pivot = star.unit * star.ground, drawn = random();
            kept.resize(std::max<size_t>(kept.size(), starts[i + 1] - starts[i]));
            int count = 0;
            for (int64_t k = starts[i]; k < starts[i + 1]; ++k) {
                const int32_t other = groups[cols[k]];
                double least = conductances[cols[k]];
                if (other != own) least = std::min({least, cuts[own], cuts[other]});
                least = std::min(strong, per_unit * least);
                drawn += std::min(1., weights[k] / least);
                const bool is_kept = drawn >= 1;
                kept[count] = {star.unit * std::max<double>(weights[k], least), 0, cols[k]};
                drawn -= is_kept, pivot += is_kept * kept[count].weight, count += is_kept;
            }
            for (int64_t k = starts[i]; grounded && k < starts[i + 1]; ++k)
                ground[cols[k]] += grounded * weights[k];
            sample_clique(kept.data(), count, pivot, random,
                          [&links = links](const Link& link) { links.push_back(link); });
        });
        if (is_floating) lags = z;
        for (int32_t j = 0; j < m; ++j) z[j] += grounds[j];
        cholesky.factor(team, graph, z), has_factors = true;
        if (is_floating) cholesky.solve(team, lags.data()), stiffness = dot(lags, grounds);
    }

    // Roughly: the steps that follow mend what is left. It goes on while the residual's absolute
    // values sum to more than `most_left`, and returns whether it got there. Before any `factor`,
    // the conductances precondition.
    bool solve(Team& team, Vector residual, bool is_tuning, Vector& x,
               double most_left = HUGE_VAL) {
        const size_t m = grounds.size();
        x.assign(m + 1, 0), direction.assign(m + 1, 0), product.resize(m + 1);
        double first = 0, previous = 1;
        int count = 0;
        for (; count < most_iterations; ++count) {
            z = residual;
            if (has_factors)
                cholesky.solve(team, z.data());
            else
                for (size_t j = 0; j < m; ++j) z[j] /= conductances[j];
            z[m] = 0;
            if (is_floating && stiffness > 0) {
                const double pull = std::accumulate(residual.begin(), residual.end(), 0.);
                z[m] = (pull - dot(lags, residual)) / stiffness;
                for (size_t j = 0; j < m; ++j) z[j] += (1 - lags[j]) * z[m];
            }
            const double energy = dot(z, residual), carried = energy / previous;
            first = count ? first : energy, previous = energy;
            if (!(energy > TOLERANCE * TOLERANCE * first || exceeds(residual, most_left))) break;
            for (size_t j = 0; j <= m; ++j) direction[j] = z[j] + carried * direction[j];
            multiply(team);
            const double length = energy / dot(direction, product);
            if (!(length > 0 && length < HUGE_VAL)) break;
            for (size_t j = 0; j <= m; ++j)
                x[j] += length * direction[j], residual[j] -= length * product[j];
        }
        if (is_tuning)
            strong = std::clamp(strong * std::clamp(aim / (count + .5), .25, 2.), .01, .8);
        return !exceeds(residual, most_left);
    }

  private:
    static constexpr double TOLERANCE = 0.2;

    Cholesky cholesky;
    bool has_factors = false;
    std::vector<Part> graph;
    // When a floating ground moves by 1: how far each target stays behind, and the force needed.
    Vector lags;
    double stiffness = 0;
    std::vector<int32_t> groups;
    std::vector<Vector> sums;
    Vector cuts, z, direction, product;

    static bool exceeds(const Vector& values, double most) {
        if (most == HUGE_VAL) return false;
        for (double value : values) most -= std::fabs(value);
        return most < 0;
    }

    void multiply(Team& team) {
        const int64_t* const starts = edges.starts;
        const int32_t* const cols = edges.cols;
        const size_t m = grounds.size();
        const double* x = direction.data();
        const float* weight = weights.data();
        for (size_t j = 0; j < m; ++j) product[j] = grounds[j] * (x[j] - x[m]);
        product[m] = is_floating ? -std::accumulate(product.begin(), product.end() - 1, 0.) : 0;
        if (!pool.empty()) {
            const double mean =
                dot(pool, direction) / std::accumulate(pool.begin(), pool.end(), 1e-290);
            for (size_t j = 0; j < m; ++j) product[j] -= pool[j] * mean;
        }
        sum_over_sources(team, product, [&](int32_t i, double* sum, int) {
            const double unit = stars[i].unit;
            double mean = 0;
            for (int64_t k = starts[i]; k < starts[i + 1]; ++k) mean += weight[k] * x[cols[k]];
            mean /= stars[i].pivot;
            for (int64_t k = starts[i]; k < starts[i + 1]; ++k)
                sum[cols[k]] += unit * weight[k] * (x[cols[k]] - mean);
        });
    }
};

}  // namespace srrm::newton
