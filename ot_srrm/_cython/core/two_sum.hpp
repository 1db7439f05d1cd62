// Knuth's sum of two numbers, which also finds what rounding took.
#pragma once

namespace srrm {

// Adds `term` to `sum`. The exact result is the new sum plus what this returns, if both are finite.
inline double two_sum(double& sum, double term) {
    const double before = sum;
    sum += term;
    const double taken = sum - before;
    return (before - (sum - taken)) + (term - taken);
}

}  // namespace srrm
