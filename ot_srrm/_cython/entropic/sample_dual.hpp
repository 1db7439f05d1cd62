// The dual of entropic transport on a sample of the pairs, as a function of the change x in the
// targets' potential over reg. Every source's potential is the one that suits it.
//
// A source splits its mass by softmax(log_shares + x). Under a penalty, that mass grows as
// exp(growth * the log of the sum), and a target wants exp(-softness * x) times what it did.
//
// Under caps the total mass is 1. A capped source sends its weight at most, and the others share
// the rest by their sums. A capped target's x may not pass its cap, and is held there unless the
// target is full.
#pragma once
#include "entropic/simd_paths.hpp"
#include "entropic/water_level.hpp"
#include "newton/scatter.hpp"

namespace srrm::entropic {

class SampleDual {
  public:
    DenseSteps steps;
    int32_t n, m;
    const int64_t* starts;
    const int32_t* cols;
    const double *log_shares, *first_masses, *first_wanted;
    double growth, softness;
    const double *limits = nullptr, *depths = nullptr;  // of capped sources, as in water_level.hpp
    const double* caps = nullptr;                       // of capped targets
    newton::Scatter scatter;                            // of the pairs

    // Added to x, so that each target's load in the sample is nearly its true one.
    std::vector<double> calibration;
    // The true loads less the sample's, which are taken to stay as they are.
    std::vector<double> unseen;
    // The sample is true only near the x at which it was drawn. So a weak spring holds each x to
    // its anchor, and beyond `radius` a strong one.
    std::vector<double> stiffness, anchors;
    double radius;
    std::vector<double> first_log_sums, x;

    // What `evaluate` leaves.
    Buffer<float> shares, slacks;  // a slack is how far the log lies below the source's best
    std::vector<double> log_sums, masses, loads, wanted, gradient;
    std::vector<int32_t> bests;
    std::vector<uint8_t> is_held;  // whether Sinkhorn's step would take a target to its cap
    double value = 0, rounding = 0, error = 0;

    bool has_room(int32_t i) const { return limits && masses[i] < limits[i]; }

    double spring(int32_t j) const {
        return stiffness[j] +
               (std::fabs(x[j] - anchors[j]) > radius ? first_wanted[j] / radius : 0);
    }

    void allocate(Team& team) {
        scatter.build(team, {starts, cols, nullptr}, n, m);
        shares.resize(starts[n]), slacks.resize(starts[n]), bests.resize(n);
        log_sums.resize(n), masses.resize(n), is_held.assign(m, false);
        for (auto* each : {&calibration, &calibrated, &unseen, &stiffness, &anchors, &x, &loads,
                           &wanted, &gradient})
            each->assign(m, 0);
    }

    void evaluate(Team& team) {
        team.for_each(m, [&](int64_t j) { calibrated[j] = x[j] + calibration[j]; });
        value = 0;
        if (limits) send_all(team), fill_sources();  // their masses depend on all of their sums
        send_all(team);
        Totals all = team.sum_each(m, [&](int64_t j) { return receive(int32_t(j)); });
        value += all[VALUE], error = all[MISSED], rounding = all[ROUNDING];
    }

  private:
    static constexpr int32_t BLOCK = 32;  // sources whose pairs stay in the nearest cache

    enum { VALUE, MISSED, ROUNDING, N_TOTALS };
    using Totals = Tally<N_TOTALS>;

    Buffer<double> sums;
    std::vector<double> calibrated;
    std::vector<Vessel> vessels;

    static double bounded(double exponent) { return std::clamp(exponent, -300., 300.); }

    // Of exp(rate * t), from 0 to the end.
    static double integral(double rate, double end) {
        return rate ? std::expm1(bounded(rate * end)) / rate : end;
    }

    double rise_of(int32_t i) const {
        return first_log_sums.empty() ? 0 : log_sums[i] - first_log_sums[i];
    }

    // Below a cap, a target lacks only what it would gain on the way there.
    double miss_of(int32_t j) {
        if (!caps) return std::fabs(gradient[j]);
        const double load = std::max(loads[j] + unseen[j], 0.) + 1e-130;
        const double gain = load * std::expm1(bounded(caps[j] - x[j]));
        if (!(is_held[j] = gain < gradient[j])) return std::fabs(gradient[j]);
        wanted[j] = load + gain;
        if (x[j] >= caps[j]) gradient[j] = 0;
        return gain;
    }

    void fill_sources() {
        vessels.resize(n);
        for (int32_t i = 0; i < n; ++i) vessels[i] = {depths[i] - rise_of(i), limits[i]};
        const double level = water_level(vessels, 1);
        value += level;
        for (int32_t i = 0; i < n; ++i) {
            const double fall = rise_of(i) + level, dry = depths[i] - fall;
            masses[i] = dry > 0 ? limits[i] * std::exp(-dry) : limits[i];
            const double before = std::min(depths[i], 0.);
            value += limits[i] * (dry < 0 && before < 0 ? -fall : std::min(dry, 0.) - before);
        }
    }

    // Finds the target's gradient, and returns its part of the totals.
    Totals receive(int32_t j) {
        const double worth = integral(-softness, x[j]), stretch = x[j] - anchors[j];
        const double beyond = stretch - std::clamp(stretch, -radius, radius);
        wanted[j] = first_wanted[j] * (softness ? std::exp(bounded(-softness * x[j])) : 1);
        gradient[j] = wanted[j] - loads[j] - unseen[j] - stiffness[j] * stretch;
        gradient[j] -= first_wanted[j] * beyond / radius;
        Totals total;
        total[VALUE] = first_wanted[j] * worth - (unseen[j] + stiffness[j] * stretch / 2) * stretch;
        total[VALUE] -= first_wanted[j] * beyond * beyond / (2 * radius);
        total[MISSED] = miss_of(j);
        total[ROUNDING] = 1e-14 * wanted[j] * (10 + std::fabs(x[j]));
        return total;
    }

    void send_all(Team& team) {
        std::vector<double> values(scatter.n_parts());
        std::fill(loads.begin(), loads.end(), 0.);
        scatter.add(team, sums, loads.data(), [&](int part, double* into) {
            std::vector<double> room;
            const int32_t last = scatter.first_source(part + 1);
            for (int32_t i = scatter.first_source(part); i < last; i += BLOCK)
                values[part] += send(i, std::min(i + BLOCK, last), room, into);
        });
        value += std::accumulate(values.begin(), values.end(), 0.);
    }

    // Returns these sources' part of the value.
    double send(int32_t first, int32_t last, std::vector<double>& room, double* into) {
        const int64_t begin = starts[first], size = (starts[last] - begin + TILE - 1) / TILE * TILE;
        room.resize(std::max<size_t>(room.size(), size));
        double *const powers = room.data(), worth = 0;
        const int32_t* const slots = scatter.slots.data();
        const double* const change = calibrated.data();
        for (int32_t i = first; i < last; ++i) {
            double top = -HUGE_VAL;
            int32_t best = 0;
            for (int64_t k = starts[i]; k < starts[i + 1]; ++k) {
                const double exponent = powers[k - begin] = log_shares[k] + change[cols[k]];
                best = exponent > top ? cols[k] : best, top = std::max(exponent, top);
            }
            for (int64_t k = starts[i]; k < starts[i + 1]; ++k)
                slacks[k] = -float(powers[k - begin] -= top);
            log_sums[i] = top, bests[i] = best;
        }
        std::fill(powers + (starts[last] - begin), powers + size, 0.);
        steps.exponentiate_all(powers, size);
        for (int32_t i = first; i < last; ++i) {
            if (starts[i] == starts[i + 1]) {
                log_sums[i] = masses[i] = 0;
                continue;
            }
            double sum = 0;
            for (int64_t k = starts[i]; k < starts[i + 1]; ++k) sum += powers[k - begin];
            log_sums[i] += std::log(sum);
            if (!limits) {
                const double rise = rise_of(i);
                masses[i] = first_masses[i] * (growth ? std::exp(bounded(growth * rise)) : 1);
                worth -= first_masses[i] * integral(growth, rise);
            }
            const double per_sum = 1 / sum, mass = masses[i];
            for (int64_t k = starts[i]; k < starts[i + 1]; ++k) {
                const double share = powers[k - begin] * per_sum;
                into[slots[k]] += mass * share, shares[k] = float(share + 1e-30);
            }
        }
        return worth;
    }
};

}  // namespace srrm::entropic
