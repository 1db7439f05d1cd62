// Sinkhorn's scaling of a stored kernel, with Anderson's acceleration.
//
// The kernel is exp((g - costs) / reg) times b, with each row divided by its greatest entry. The
// unknown x is what g / reg has gained since; once that is large, the kernel is built anew.
//
// Groups of points that exchange little mass slow these steps. Where the targets are few, as many
// sweeps as there are targets are therefore followed by some of Newton's steps.
#pragma once
#include "entropic/anderson.hpp"
#include "entropic/dense_newton.hpp"
#include "entropic/simd_paths.hpp"

namespace srrm::entropic {

class Scaling {
  public:
    DenseSteps steps;
    ptrdiff_t n, m;
    const double *costs, *a, *b;
    double rho_a, rho_b;  // inf for a fixed side
    double* g;
    double* kernel;  // room for `height()` rows of `width()`, on a cache line

    double error = HUGE_VAL, mass = 0;
    std::vector<double> log_sums, wanted, loads;

    ptrdiff_t height() const { return (n + BAND - 1) / BAND * BAND; }
    ptrdiff_t width() const { return (m + TILE - 1) / TILE * TILE; }

    void start(double new_reg) {
        reg = new_reg, growth = reg / (rho_a + reg), softness = reg / rho_b;
        if (log_b.empty()) allocate();
        for (ptrdiff_t j = 0; j < m; ++j) log_b[j] = std::log(b[j]);
        age = 0, reach = 1, build();
    }

    // Measures the error at x. Unless that is within the tolerance, it moves on, if it may.
    bool iterate(double tolerance, bool is_last) {
        const double value = sweep();
        if (error <= tolerance && (unevenness <= tolerance || error <= tolerance / 30)) return true;
        if (is_last || std::isnan(error)) return true;
        const bool is_newtons_turn = m <= FEW && ++age > m && age <= m + NEWTON_STEPS;
        if (is_guess && !(value >= best - rounding)) {  // Sinkhorn's own step never loses
            x = plain, anderson.forget(), is_guess = false;
            if (is_newtons_turn) reach /= 4;
        } else {
            best = value;
            // Under a penalty, a constant in x brings the two sides to one total.
            const double shift = lack ? lack / (growth + softness) : 0;
            for (ptrdiff_t j = 0; j < m; ++j) {
                const double miss = std::log(wanted[j] / (loads[j] + 1e-300) + 1e-300) - lack;
                step[j] = std::clamp(miss / (1 + softness), -FAR, FAR) + shift;
                plain[j] = x[j] + step[j];
            }
            if (is_newtons_turn)
                take_newtons_step(), anderson.forget(), is_guess = true;
            else
                is_guess = anderson.extrapolate(plain, step, wanted, x);
        }
        double farthest = 0;
        for (double own : x) farthest = std::max(farthest, std::fabs(own));
        if (farthest > 2 * FAR && is_guess) x = plain, is_guess = false;
        if (farthest > FAR && !is_guess) absorb(), build();
        return false;
    }

    void absorb() {
        for (ptrdiff_t j = 0; j < m; ++j) g[j] += reg * x[j], x[j] = 0;
    }

    // After a sweep: turns the kernel into the plan, with rows of m, and returns its cost.
    double write_plan() {
        std::vector<double> paid(m);
        for (ptrdiff_t i = 0; i < n; ++i) {
            const double factor = factors[i], *own = costs + i * m;
            double* __restrict row = scratch.data;
            for (ptrdiff_t j = 0; j < m; ++j)
                row[j] = kernel[i * width() + j] * scalings.data[j] * factor;
            for (ptrdiff_t j = 0; j < m; ++j) paid[j] += row[j] * (row[j] ? own[j] : 0);
            std::copy_n(row, m, kernel + i * m);
        }
        return std::accumulate(paid.begin(), paid.end(), 0.);
    }

  private:
    static constexpr double FAR = 60;  // the kernel holds entries down to exp(-277)
    static constexpr ptrdiff_t FEW = 128;  // targets; for more, a sampled step is the faster
    static constexpr ptrdiff_t NEWTON_STEPS = 32;  // at most; a few are usual
    static constexpr double FAINT = 1e-12;  // of a point's mass; less is lost to rounding in a step

    Anderson anderson;
    DenseNewton newton;
    ptrdiff_t age = 0;  // sweeps at this reg
    double reach = 1;   // the most that Newton's step may move x
    double reg = 0, growth = 0, softness = 0, best = 0, rounding = 0;
    double unevenness = 0;  // as in entropic/passes.py
    double lack = 0;        // the logarithm of all that is wanted over all that is sent
    bool is_guess = false;
    std::vector<double> x, plain, step, log_b, tops, factors;
    Aligned<double> scalings, scratch;

    void allocate() {
        log_b.resize(m), plain.resize(m), step.resize(m), wanted.resize(m), loads.resize(m);
        tops.resize(n), log_sums.resize(n), factors.assign(height(), 0);
        scalings.allocate(width()), scratch.allocate(width());
        std::fill(scalings.data, scalings.data + width(), 0.);
        std::fill(kernel + n * width(), kernel + height() * width(), 0.);
    }

    void build() {
        x.assign(m, 0), anderson.forget(), best = -HUGE_VAL, is_guess = false;
        double* heights = scratch.data;
        for (ptrdiff_t j = 0; j < width(); ++j)
            heights[j] = j < m ? g[j] / reg + log_b[j] : -HUGE_VAL;
        for (ptrdiff_t i = 0; i < n; ++i) {
            double* __restrict row = kernel + i * width();
            std::copy_n(costs + i * m, m, row), std::fill(row + m, row + width(), HUGE_VAL);
            tops[i] = steps.gibbs_row(row, heights, reg, width());
        }
    }

    // After a sweep. The damping keeps the step within reach, and fades with the error.
    void take_newtons_step() {
        double* const flows = scratch.data;
        std::vector<size_t> targets;
        newton.clear(m);
        for (ptrdiff_t i = 0; i < n; ++i) {
            double sent = 0;
            for (ptrdiff_t j = 0; j < m; ++j)
                sent += flows[j] = kernel[i * width() + j] * scalings.data[j] * factors[i];
            targets.clear();
            for (ptrdiff_t j = 0; j < m; ++j)
                if (flows[j] > FAINT * std::min(sent, loads[j])) targets.push_back(j);
            newton.add_source(targets, flows, (1 - growth) / sent);
        }
        double damping = FAINT;
        for (ptrdiff_t j = 0; j < m; ++j) {
            step[j] = wanted[j] - loads[j];
            damping = std::max(damping, std::fabs(step[j]) / (wanted[j] + loads[j]) / reach);
        }
        for (ptrdiff_t j = 0; j < m; ++j)
            newton.grounds[j] =
                (growth + damping) * loads[j] + (softness + damping) * wanted[j] + 1e-300;
        newton.solve(step);
        for (ptrdiff_t j = 0; j < m; ++j) x[j] += step[j];
        reach = std::min(2 * reach, FAR);
    }

    // Fits the sources to x, and returns the dual over reg, but for a constant.
    double sweep() {
        double* const into = scratch.data;
        double value = 0, sent = 0, asked = 0;
        for (ptrdiff_t j = 0; j < m; ++j) scalings.data[j] = std::exp(x[j]);
        std::fill(into, into + width(), 0.);
        for (ptrdiff_t first = 0; first < n; first += BAND) {
            double sums[BAND];
            steps.band_sums(kernel + first * width(), scalings.data, width(), sums);
            for (ptrdiff_t i = first; i < std::min(first + BAND, n); ++i) {
                const double rise = std::log(sums[i - first]);
                log_sums[i] = tops[i] + rise;
                const double own = a[i] * (growth ? std::exp(growth * log_sums[i]) : 1);
                value -= growth ? a[i] * std::expm1(growth * log_sums[i]) / growth : a[i] * rise;
                factors[i] = own / sums[i - first], sent += own;
            }
            steps.band_spread(kernel + first * width(), &factors[first], width(), into);
        }
        error = rounding = 0;
        for (ptrdiff_t j = 0; j < m; ++j) {
            const double exponent = softness ? -g[j] / rho_b - softness * x[j] : 0;
            wanted[j] = b[j] * (softness ? std::exp(exponent) : 1),
            loads[j] = into[j] * scalings.data[j];
            value += b[j] * (softness ? -std::expm1(exponent) / softness : x[j]);
            asked += wanted[j], error += std::fabs(wanted[j] - loads[j]);
        }
        lack = growth || softness ? std::log(asked / sent) : 0;
        const double lightest = 1e-3 * asked / double(m);
        double squares = 0;
        for (ptrdiff_t j = 0; j < m; ++j)
            squares += (wanted[j] - loads[j]) / (wanted[j] + lightest) * (wanted[j] - loads[j]);
        unevenness = std::sqrt(squares / asked) / 3;
        mass = sent, error /= asked, rounding = 1e-14 * (std::fabs(value) + FAR * (sent + asked));
        return value;
    }
};

}  // namespace srrm::entropic
