// The Laplacian of the candidate edges with the sources eliminated, and conjugate gradients on it.
#pragma once
#include "newton/cholesky.hpp"
#include "newton/scatter.hpp"

namespace srrm::newton {

using Vector = std::vector<double>;

// Over the length of the first.
inline double dot(Team& team, const Vector& a, const Vector& b) {
    return team.sum_each(a.size(), [&](int64_t j) { return a[j] * b[j]; });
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
    const Scatter* scatter;  // of those edges
    Buffer<Star> stars;
    Buffer<float> weights;
    // The targets' links to the ground. If that floats, it is the last of the m + 1 unknowns.
    Vector grounds;
    Vector conductances;  // of all that meets at a target
    bool is_floating = false;
    // Or none: the targets' links to the sources that are grounded, if those float as one.
    Vector pool;
    double strong = 0.2;  // of its source's best: a lighter edge may be left out of the factors

    // Adds to the total what visit(source, sums, part) adds to its edges' slots among the sums.
    template <class Visit>
    void sum_over_sources(Team& team, Vector& total, Visit visit) {
        scatter->add(team, sums, total.data(), [&](int part, double* own) {
            const int32_t last = scatter->first_source(part + 1);
            for (int32_t i = scatter->first_source(part); i < last; ++i) visit(i, own, part);
        });
    }

    // The preconditioner samples the weak edges. Between groups that strong edges do not join, it
    // goes by how much leaves the group, since one that is cut off would be sent anywhere.
    void factor(Team& team) {
        find_groups(team), measure_cuts(team), sample_links(team);
        if (is_floating) lags = z;
        team.for_each(grounds.size(), [&](int64_t j) { z[j] += grounds[j]; });
        cholesky.factor(team, graph, z), has_factors = true;
        if (is_floating) cholesky.solve(team, lags.data()), stiffness = dot(team, lags, grounds);
    }

    // Roughly: the steps that follow mend what is left. It goes on while the residual's absolute
    // values sum to more than `most_left`, and returns whether it got there. Before any `factor`,
    // the conductances precondition.
    bool solve(Team& team, const Vector& right, bool is_tuning, Vector& x,
               double most_left = HUGE_VAL) {
        const size_t size = grounds.size() + 1;
        for (Vector* each : {&x, &residual, &z, &direction, &product}) each->resize(size);
        double left = team.sum_each(size, [&](int64_t j) {
            x[j] = direction[j] = 0;
            return std::fabs(z[j] = residual[j] = right[j]);
        });
        double first = 0, previous = 1;
        int count = 0;
        for (; count < MOST_ITERATIONS; ++count) {
            precondition(team);
            const double energy = dot(team, z, residual), carried = energy / previous;
            first = count ? first : energy, previous = energy;
            if (!(energy > TOLERANCE * TOLERANCE * first || left > most_left)) break;
            team.for_each(size, [&](int64_t j) { direction[j] = z[j] + carried * direction[j]; });
            multiply(team);
            const double length = energy / dot(team, direction, product);
            if (!(length > 0 && length < HUGE_VAL)) break;
            left = team.sum_each(size, [&](int64_t j) {
                x[j] += length * direction[j];
                return std::fabs(z[j] = residual[j] -= length * product[j]);
            });
        }
        if (is_tuning)
            strong = std::clamp(strong * std::clamp(AIM / (count + .5), .25, 2.), .01, .8);
        return !(left > most_left);
    }

  private:
    static constexpr double TOLERANCE = 0.2;
    static constexpr int MOST_ITERATIONS = 30;  // a guard; each about halves the error
    // The iterations that `strong` is tuned for; a factorisation costs a dozen.
    static constexpr double AIM = 6;

    Cholesky cholesky;
    bool has_factors = false;
    std::vector<Part> graph;
    // When a floating ground moves by 1: how far each target stays behind, and the force needed.
    Vector lags;
    double stiffness = 0;
    std::vector<int32_t> groups;  // each target's leader
    Vector cuts;                  // at the leaders
    Buffer<double> sums;
    Vector residual, z, direction, product;

    void find_groups(Team& team) {
        Components components(int32_t(grounds.size()));
        scatter->for_sources(team, [&](int32_t i) {
            for (int64_t k = edges.starts[i]; k < edges.starts[i + 1]; ++k)
                if (weights[k] > strong && edges.cols[k] != stars[i].best)
                    components.join(edges.cols[k], stars[i].best);
        });
        groups.resize(grounds.size());
        team.for_each(groups.size(), [&](int64_t j) { groups[j] = components.leader(int32_t(j)); });
    }

    void measure_cuts(Team& team) {
        const int32_t *const cols = edges.cols, *const slots = scatter->slots.data();
        cuts.assign(groups.size(), 0);
        sum_over_sources(team, cuts, [&](int32_t i, double* cut, int) {
            const int32_t own = groups[stars[i].best];
            int64_t inside = -1;
            double leaving = 0;
            for (int64_t k = edges.starts[i]; k < edges.starts[i + 1]; ++k)
                if (groups[cols[k]] == own)
                    inside = k;
                else
                    cut[slots[k]] += stars[i].unit * weights[k], leaving += weights[k];
            if (inside >= 0) cut[slots[inside]] += stars[i].unit * leaving;
        });
        for (int32_t j = 0; j < int32_t(groups.size()); ++j)
            if (cuts[j] && groups[j] != j) cuts[groups[j]] += cuts[j];
    }

    // Leaves in z what the sources' links to the ground become at the targets.
    void sample_links(Team& team) {
        const int64_t* const starts = edges.starts;
        const int32_t *const cols = edges.cols, *const slots = scatter->slots.data();
        const Dissection& regions = cholesky.regions = Dissection(int32_t(grounds.size()));
        graph.resize(scatter->n_parts()), z.assign(grounds.size(), 0);
        team.run(scatter->n_parts(), [&](int part) {
            graph[part].links.resize(regions.n_regions());
            for (std::vector<Link>& links : graph[part].links) links.clear();
        });
        sum_over_sources(team, z, [&](int32_t i, double* ground, int part) {
            const Star& star = stars[i];
            auto& [links, kept, random] = graph[part];
            const int32_t own = groups[star.best];
            const double per_unit = 0.7 * strong / star.unit;
            const double grounded = star.unit * star.ground / star.pivot;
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
                ground[slots[k]] += grounded * weights[k];
            sample_clique(kept.data(), count, pivot, random, [&, &links = links](const Link& link) {
                if (link.from != link.to)  // as where a source lists a target twice
                    links[regions.region_of(link.from, link.to)].push_back(link);
            });
        });
    }

    // In place on z, which holds the residual.
    void precondition(Team& team) {
        const size_t m = grounds.size();
        if (has_factors)
            cholesky.solve(team, z.data());
        else
            team.for_each(m, [&](int64_t j) { z[j] /= conductances[j]; });
        z[m] = 0;
        if (!(is_floating && stiffness > 0)) return;
        const auto pull = [&](int64_t j) { return (1 - lags[j]) * residual[j]; };
        const double move = z[m] = (team.sum_each(m, pull) + residual[m]) / stiffness;
        team.for_each(m, [&](int64_t j) { z[j] += (1 - lags[j]) * move; });
    }

    void multiply(Team& team) {
        const int64_t* const starts = edges.starts;
        const int32_t *const cols = edges.cols, *const slots = scatter->slots.data();
        const size_t m = grounds.size();
        const double* x = direction.data();
        const float* weight = weights.data();
        const double grounded =
            team.sum_each(m, [&](int64_t j) { return product[j] = grounds[j] * (x[j] - x[m]); });
        product[m] = is_floating ? -grounded : 0;
        if (!pool.empty()) {
            const double total = team.sum_each(m, [&](int64_t j) { return pool[j]; });
            const double mean = dot(team, pool, direction) / (total + 1e-290);
            team.for_each(m, [&](int64_t j) { product[j] -= pool[j] * mean; });
        }
        sum_over_sources(team, product, [&](int32_t i, double* sum, int) {
            const double unit = stars[i].unit;
            double mean = 0;
            for (int64_t k = starts[i]; k < starts[i + 1]; ++k) mean += weight[k] * x[cols[k]];
            mean /= stars[i].pivot;
            for (int64_t k = starts[i]; k < starts[i + 1]; ++k)
                sum[slots[k]] += unit * weight[k] * (x[cols[k]] - mean);
        });
    }
};

}  // namespace srrm::newton
