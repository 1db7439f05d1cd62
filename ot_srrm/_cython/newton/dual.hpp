// The dual on candidate edges, smoothed by entropy, as a function of the targets' potentials g.
// An edge carries w_i exp((f_i + g_j - cost) / eps_i), and each f_i is the one that suits its load.
#pragma once
#include <cmath>
#include <cstring>

#include "newton/scatter.hpp"

namespace srrm::newton {

constexpr double DEEPEST = 60;  // exponents end here, far beyond what a load can resolve

inline double bounded_exp(double x) {
    return std::exp(std::clamp(x, -DEEPEST, DEEPEST));
}

// exp(-x) to six digits, for x from 0 to DEEPEST, in a form that compilers vectorise.
inline float decay(float x) {
    const int32_t halvings = int32_t(x * 1.442695f + 0.5f), bits = (127 - halvings) << 23;
    const float y = halvings * 0.6931472f - x;
    float power;
    std::memcpy(&power, &bits, 4);
    return power * (1 + y * (1 + y * (0.49999f + y * (0.166665f + y * (0.04192f + y * 0.00837f)))));
}

class Dual {
  public:
    struct Source {
        double flow;    // on its best edge
        double depth;   // that edge's reduced cost, over the temperature
        double ground;  // how fast the load falls with the potential
        double drift;   // how fast it rises with the logarithm of the temperature
        double margin;    // of its cap over the best edge, over the temperature
        int32_t best;
    };
    struct Target {
        double load, conductance;

        void operator+=(Target other) { load += other.load, conductance += other.conductance; }
    };
    // Its weight and any mass that it creates, against its load and any mass that it destroys.
    struct Balance {
        double wanted, taken, wanted_slope, taken_slope, drift;
    };

    Side sources, targets;
    Edges edges;
    Scatter scatter;  // of those edges
    const double *source_scales, *target_scales;  // their temperatures at the start
    double temperature = 1;  // as a share of those
    double spare = -1;      // what capped targets must leave, if their caps move together
    std::vector<double> g;  // and, last, that move

    // What `evaluate` leaves.
    Buffer<float> slacks, shares;  // beside the source's best edge; slacks over the temperature
    Buffer<Source> rows;
    Buffer<Target> columns;
    Buffer<Balance> balances;
    std::vector<double> gradient;
    double value = 0;  // but for a constant
    double gap = 0;    // between these flows and the unsmoothed dual
    double error = 0;  // the share of the mass that is misplaced, as it is or by its temperature

    double as_good() const { return value - 1e-3 * gap; }  // but for rounding

    int64_t n_edges() const { return edges.starts[sources.size]; }

    void evaluate(Team& team) {
        const int32_t n = sources.size, m = targets.size;
        slacks.resize(n_edges()), shares.resize(n_edges()), rows.resize(n);
        columns.resize(m), balances.resize(m), gradient.resize(m + 1);
        team.for_each(m, [&](int64_t j) {
            columns[j] = {1e-250, 0};
            // Beyond its cap, a target would keep more than its weight.
            if (targets.kind == CAPPED) g[j] = std::min(g[j], targets.parameter[j] + g[m]);
        });
        std::vector<Totals> sent(scatter.n_parts());
        scatter.add(team, sums, columns.data(), [&](int part, Target* loads) {
            const int32_t last = scatter.first_source(part + 1);
            for (int32_t i = scatter.first_source(part); i < last; i += BLOCK)
                send(i, std::min(i + BLOCK, last), loads, sent[part]);
        });
        Totals all = team.sum_each(m, [&](int64_t j) { return receive(int32_t(j)); });
        for (const Totals& own : sent) all += own;
        value = all[VALUE] - spare * g[m], gap = all[GAP];
        gradient[m] = spare < 0 ? 0 : all[LEFT] - spare;
        error = std::max((all[MISPLACED] + std::fabs(gradient[m])) / all[MOVED],
                         all[MISPLACED_BY_EPS] / all[MOVED_BY_EPS]);
    }

    // In whole units, so many to each of the weights'.
    void write_flows(Team& team, double scale, int64_t* flows) const {
        scatter.for_sources(team, [&](int32_t i) {
            for (int64_t k = edges.starts[i]; k < edges.starts[i + 1]; ++k) {
                const double flow = rows[i].flow * shares[k];
                const double end = std::min(rows[i].flow, columns[edges.cols[k]].load);
                flows[k] = int64_t(flow > NEGLIGIBLE * end ? flow * scale : 0);
            }
        });
    }

    // For the sources and then the targets: the loads that suit their potentials, and by how much
    // these may differ at a small share of the temperature.
    void write_loads(Team& team, double* loads, double* residuals) const {
        const auto write = [&](const Side& side, int32_t k, int32_t node, double load, double give,
                               double margin) {
            const double w = side.weight(k), capped = w / 50 / (1 + std::fabs(margin));
            loads[node] = load = std::clamp(load, 0., side.kind == CAPPED ? w : HUGE_VAL);
            residuals[node] = side.kind == CAPPED ? std::min(load, w - load) + capped
                                                  : std::sqrt(load * give / 10);
        };
        scatter.for_sources(team, [&](int32_t i) {
            double load = 0;
            for (int64_t k = edges.starts[i]; k < edges.starts[i + 1]; ++k)
                load += rows[i].flow * shares[k];
            write(sources, i, i, load, rows[i].ground * temperature * source_scales[i],
                  rows[i].margin);
        });
        team.for_each(targets.size, [&](int64_t j) {
            const double eps = temperature * target_scales[j];
            const double cap = targets.parameter[j] + g.back();
            const double slope = balances[j].wanted_slope + balances[j].taken_slope;
            write(targets, j, sources.size + j, columns[j].load + gradient[j], slope * eps,
                  (cap - g[j]) / eps);
        });
    }

    // Sinkhorn's step, which mends what is local.
    void rescale(Team& team) {
        const double enough = as_good();
        before.resize(targets.size);
        team.for_each(targets.size, [&](int64_t j) {
            const Balance& own = balances[j];
            const auto [load, conductance] = columns[j];
            const double slope =
                (conductance + own.taken_slope) / own.taken + own.wanted_slope / own.wanted;
            before[j] = g[j];
            if (!(slope > 0)) return;
            double change = std::clamp(std::log(own.wanted / own.taken), -30., 30.) / slope;
            // A rise ends where the edges alone would bring all that is wanted.
            if (change > 0 && conductance > 0 && own.taken_slope)
                change = std::min(change, std::log(own.wanted / load) * load / conductance);
            g[j] += change;
        });
        // It can overshoot where the temperatures around a target differ.
        for (int halvings = 0; evaluate(team), !(value >= enough) && halvings < 2; ++halvings)
            team.for_each(targets.size, [&](int64_t j) {
                g[j] = halvings ? before[j] : (g[j] + 3 * before[j]) / 4;
            });
    }

  private:
    static constexpr double NEGLIGIBLE = 1e-3;  // of the loads at both ends of a flow
    static constexpr int32_t BLOCK = 128;       // sources whose edges stay in the nearest cache

    enum { VALUE, GAP, LEFT, MISPLACED, MOVED, MISPLACED_BY_EPS, MOVED_BY_EPS, N_TOTALS };
    using Totals = Tally<N_TOTALS>;

    Buffer<Target> sums;
    Buffer<double> before;

    void send(int32_t first, int32_t last, Target* loads, Totals& totals) {
        const auto [starts, cols, costs] = edges;
        float *const slack = slacks.data(), *const share = shares.data();
        const int32_t* const slots = scatter.slots.data();
        double least[BLOCK];
        Totals total = totals;
        for (int32_t i = first; i < last; ++i) {
            const double cold = 1 / (temperature * source_scales[i]);
            double lowest = HUGE_VAL;
            int32_t best = 0;
            for (int64_t k = starts[i]; k < starts[i + 1]; ++k) {
                const double value = costs[k] - g[cols[k]];
                best = value < lowest ? cols[k] : best, lowest = std::min(value, lowest);
            }
            for (int64_t k = starts[i]; k < starts[i + 1]; ++k)
                slack[k] = float(std::min((costs[k] - g[cols[k]] - lowest) * cold, 1e30));
            least[i - first] = lowest, rows[i].best = best;
        }
        for (int64_t k = starts[first]; k < starts[last]; ++k)
            share[k] = decay(std::min(slack[k], float(DEEPEST)));
        for (int32_t i = first; i < last; ++i) {
            if (starts[i] == starts[i + 1]) {
                rows[i] = {1, 0, 1 / (temperature * source_scales[i]), 0, 0, 0};
                continue;
            }
            const double eps = temperature * source_scales[i];
            double sum = 0, mean = 0;
            for (int64_t k = starts[i]; k < starts[i + 1]; ++k)
                sum += share[k], mean += share[k] * std::min(slack[k], float(DEEPEST));
            settle(i, least[i - first], sum, eps, total);
            total[GAP] += rows[i].flow * mean * eps;
            const double flow = rows[i].flow, conductance = flow / eps;
            for (int64_t k = starts[i]; k < starts[i + 1]; ++k) {
                loads[slots[k]] += {flow * share[k], conductance * share[k]};
            }
        }
        totals = total;
    }

    // Finds the source's load, and adds its marginal's part to the totals.
    void settle(int32_t i, double least, double sum, double eps, Totals& total) {
        const double w = sources.weight(i), rho = sources.parameter[i];
        Source& row = rows[i];
        if (sources.kind == FIXED) {
            row = {w / sum, 0, 0, 0, 0, row.best};  // its depth cancels
            total[VALUE] += w * (least - eps * std::log(float(sum)));
            return;
        }
        if (sources.kind == CAPPED) {
            const double margin = (rho - least) / eps, kept = bounded_exp(-margin);
            const double flow = w / (sum + kept), left = flow * kept;
            row = {flow,   0,       left / eps, left * std::clamp(margin, -DEEPEST, DEEPEST),
                   margin, row.best};
            total[VALUE] += w * (std::min(least, rho + DEEPEST * eps) - eps * std::log(sum + kept));
            total[GAP] +=
                eps * std::min(std::fabs(margin), DEEPEST) * (margin > 0 ? left : flow * sum);
            return;
        }
        const double entropy = std::log(sum), soft = least - eps * entropy;
        double y = -soft / (rho + eps);  // the logarithm of the load over the weight
        if (sources.kind == L2) {
            const double stiffness = rho * w / eps, pull = soft / eps;
            y = pull < 0 ? std::log1p(-pull / stiffness) : std::min(0., stiffness - pull);
            for (double change = 1; change > 1e-4 && y > -DEEPEST; y -= change) {
                const double growth = std::expm1(y);
                change = (stiffness * growth + y + pull) / (stiffness * (growth + 1) + 1);
            }
        }
        const double load = w * bounded_exp(y), depth = entropy - std::clamp(y, -DEEPEST, DEEPEST);
        row = {load / sum, depth, (sources.kind == KL ? load : 1) / rho, 0, 0, row.best};
        const double growth = load - w, loss = std::fabs(depth) * eps;
        total[VALUE] -= eps * load + rho * growth * (sources.kind == KL ? 1 : w + growth / 2);
        total[GAP] += loss * std::min(load, row.ground * loss / 2);
    }

    // Finds the target's balance, and returns its marginal's part of the totals.
    Totals receive(int32_t j) {
        const double w = targets.weight(j), rho = targets.parameter[j], load = columns[j].load;
        const double eps = temperature * target_scales[j];
        Totals total;
        Balance own{w, load, 0, 0, 0};
        total[VALUE] = w * g[j];
        if (targets.kind == KL) {
            own.wanted *= bounded_exp(-g[j] / rho), own.wanted_slope = own.wanted / rho;
            total[VALUE] = rho * (w - own.wanted);
        } else if (targets.kind == L2) {
            (g[j] > 0 ? own.taken : own.wanted) += std::fabs(g[j]) / rho;
            (g[j] > 0 ? own.taken_slope : own.wanted_slope) = 1 / rho;
            total[VALUE] -= g[j] * g[j] / (2 * rho);
        } else if (targets.kind == CAPPED) {
            const double margin = std::clamp((rho + g.back() - g[j]) / eps, -DEEPEST, DEEPEST);
            const double kept = w * std::exp(-margin);
            own.taken += kept, own.taken_slope = kept / eps, own.drift = kept * margin;
            total[VALUE] -= eps * kept;
            total[LEFT] = kept, total[GAP] = std::min(kept, w) * std::fabs(margin) * eps;
        }
        balances[j] = own, gradient[j] = own.wanted - own.taken;
        const double wrong = std::fabs(gradient[j]);
        total[MISPLACED] = wrong, total[MISPLACED_BY_EPS] = wrong * target_scales[j];
        total[MOVED] = load, total[MOVED_BY_EPS] = load * target_scales[j];
        return total;
    }
};

}  // namespace srrm::newton
