// Maximises the dual on a sample of the pairs, by Sinkhorn's steps and damped Newton steps.
#pragma once
#include "entropic/sample_dual.hpp"
#include "newton/damping.hpp"
#include "newton/laplacian.hpp"

namespace srrm::entropic {

class SampleNewton {
  public:
    SampleDual dual;
    int n_threads = 1;
    double damping = 0.2;
    bool needs_factors = false;  // or the Laplacian's diagonal has been enough so far
    newton::Laplacian laplacian;

    // `loads` are the true ones at x = 0. No part of the graph moves much further than `radius`
    // from `first`, if only pairs outside the sample could stop it.
    void start(const double* loads, const double* first, double radius) {
        const int32_t m = dual.m;
        Team team(n_threads, dual.starts[dual.n]);
        dual.allocate(team), dual.radius = radius;
        dual.evaluate(team);
        team.for_each(m, [&](int64_t j) {
            if (loads[j] > 0 && dual.loads[j] > 0)
                dual.calibration[j] = std::clamp(std::log(loads[j] / dual.loads[j]), -1., 1.);
        });
        dual.evaluate(team);
        dual.first_log_sums = dual.log_sums;
        misses.resize(m);
        team.for_each(m, [&](int64_t j) {
            dual.unseen[j] = loads[j] - dual.loads[j];
            misses[j] = dual.is_held[j] ? 0 : dual.wanted[j] - loads[j];
            const double noise = std::fabs(dual.unseen[j]) / (dual.wanted[j] + loads[j] + 1e-300);
            dual.stiffness[j] = 0.1 * std::fabs(misses[j]) * std::min(noise, 1.);
            dual.x[j] = dual.anchors[j] = first[j];
        });
        hold_components(team);
        dual.evaluate(team);
        laplacian.edges = {dual.starts, dual.cols, nullptr}, laplacian.scatter = &dual.scatter;
    }

    // Sinkhorn's steps mend what is local, and cost a tenth of Newton's.
    void advance(double tolerance) {
        Team team(n_threads, dual.starts[dual.n]);
        for (double last = HUGE_VAL; dual.error > tolerance && dual.error < 0.7 * last;)
            last = dual.error, rescale(team);
        if (dual.error > tolerance) newton_step(team), rescale(team);
    }

  private:
    static constexpr double LEFT = 0.3;  // of the misses, that conjugate gradients may leave
    static constexpr double HOLD = 1e4;  // a link to the ground that outweighs all of the mass

    std::vector<double> step, misses, before, slopes, pull;

    // A component of the sample that has too much mass or too little would move without end.
    void hold_components(Team& team) {
        Components components(dual.m);
        dual.scatter.for_sources(team, [&](int32_t i) {
            for (int64_t k = dual.starts[i]; k < dual.starts[i + 1]; ++k)
                components.join(dual.cols[k], dual.bests[i]);
        });
        std::vector<double> lacks(dual.m), masses(dual.m, 1e-300);
        for (int32_t j = 0; j < dual.m; ++j)
            lacks[components.leader(j)] += misses[j],
                masses[components.leader(j)] += dual.wanted[j];
        for (int32_t j = 0; j < dual.m; ++j) {
            const int32_t own = components.leader(j);
            const double lack = std::fabs(lacks[own]) / masses[own] + 1e-13;
            dual.stiffness[j] += lack / dual.radius * dual.wanted[j];
        }
    }

    // Goes along `step` as far as the dual rises by a tenth of what its slope promises.
    double search(Team& team) {
        before.resize(dual.m), slopes.resize(dual.m);
        before.swap(dual.x), slopes.swap(dual.gradient);
        const double enough = dual.value - dual.rounding, farthest = 1.5 * dual.radius;
        for (double length = 1;; length *= (length > 1e-3) / 3.) {
            const double promised = team.sum_each(dual.m, [&](int64_t j) {
                const double anchor = dual.anchors[j], own = before[j] + length * step[j];
                dual.x[j] =
                    length ? std::clamp(own, anchor - farthest, anchor + farthest) : before[j];
                if (dual.caps) dual.x[j] = std::min(dual.x[j], dual.caps[j]);
                return slopes[j] * (dual.x[j] - before[j]);
            });
            dual.evaluate(team);
            if (!length || dual.value >= enough + std::max(promised / 10, 0.)) return length;
        }
    }

    void rescale(Team& team) {
        step.resize(dual.m);
        team.for_each(dual.m, [&](int64_t j) {
            const double load = dual.loads[j] + 1e-300, spring = dual.spring(j);
            const double beside = dual.wanted[j] - dual.loads[j] - dual.gradient[j];
            const double wanted = dual.wanted[j] + std::max(-beside, 0.) + 1e-300;
            const double taken = load + std::max(beside, 0.);
            const double slope = (load + spring) / taken + dual.softness * dual.wanted[j] / wanted;
            step[j] = std::clamp(std::log(wanted / taken) / slope, -30., 30.);
            // A rise ends where the sample alone would bring all that is wanted.
            if (step[j] > 0 && beside > 0) step[j] = std::min(step[j], std::log(wanted / load));
        });
        step_to_caps(), search(team);
    }

    void step_to_caps() {
        for (int32_t j = 0; dual.caps && j < dual.m; ++j)
            if (dual.is_held[j]) step[j] = dual.caps[j] - dual.x[j];
    }

    void newton_step(Team& team) {
        linearise(team);
        pull.resize(dual.m + 1);
        team.for_each(dual.m, [&](int64_t j) { pull[j] = dual.gradient[j] * !dual.is_held[j]; });
        const double most_left = LEFT * dual.error;
        if (!needs_factors) needs_factors = !laplacian.solve(team, pull, false, step, most_left);
        if (needs_factors)
            laplacian.factor(team), laplacian.solve(team, pull, true, step, most_left);
        step_to_caps();
        const double slope = newton::dot(team, dual.gradient, step);
        if (!(slope > 0 && slope < HUGE_VAL)) return;
        const double length = search(team);
        const double rest = newton::dot(team, dual.gradient, step) / slope;
        damping = newton::next_damping(damping, length, rest);
    }

    // A pair conducts as its flow does, and as it would on taking up its part of the misses around
    // it. Without that, a group that hangs on idle pairs would be sent far past them.
    void linearise(Team& team) {
        const int64_t* const starts = dual.starts;
        const int32_t* const cols = dual.cols;
        const int32_t m = dual.m;
        const double common = 0.3 * std::min(dual.error, 1.);
        laplacian.conductances.resize(m), laplacian.grounds.resize(m);
        laplacian.stars.resize(dual.n), laplacian.weights.resize(starts[dual.n]);
        team.for_each(m, [&](int64_t j) {
            const double wanted = dual.wanted[j];
            misses[j] = damping * (std::min(std::fabs(dual.gradient[j]), wanted) + common * wanted);
            laplacian.grounds[j] = dual.is_held[j] ? HOLD : dual.softness * wanted + dual.spring(j);
            laplacian.conductances[j] = dual.loads[j] + laplacian.grounds[j] + 1e-290;
        });
        float* const weights = laplacian.weights.data();
        dual.scatter.for_sources(team, [&](int32_t i) {
            const double mass = dual.masses[i] + 1e-280, per_mass = 1 / mass;
            const double own = misses[dual.bests[i]];
            const double growth = dual.has_room(i) ? 1 : dual.growth;
            const double ground = growth / (1 - growth + 1e-12);
            const double each = std::min(1., 4 / double(starts[i + 1] - starts[i] + 1));
            // The factors sample the pairs that are light beside this unit.
            double unit = 0.2;
            for (int64_t k = starts[i]; k < starts[i + 1]; ++k)
                unit = std::max<double>(unit, dual.shares[k]);
            double pivot = ground / unit + 1e-30;
            for (int64_t k = starts[i]; k < starts[i + 1]; ++k) {
                const double miss = each * std::min(damping, (misses[cols[k]] + own) * per_mass);
                pivot += weights[k] = float((dual.shares[k] + miss / (1 + dual.slacks[k])) / unit);
            }
            laplacian.stars[i] = {mass * unit, ground / unit, pivot, dual.bests[i]};
        });
        if (dual.limits) pool_sources(team);
    }

    // The sources that have room share one potential, and so act as one source.
    void pool_sources(Team& team) {
        laplacian.pool.assign(dual.m, 0);
        laplacian.sum_over_sources(team, laplacian.pool, [&](int32_t i, double* sum, int) {
            for (int64_t k = dual.starts[i]; dual.has_room(i) && k < dual.starts[i + 1]; ++k)
                sum[dual.scatter.slots[k]] += laplacian.stars[i].unit * laplacian.weights[k];
        });
    }
};

}  // namespace srrm::entropic
