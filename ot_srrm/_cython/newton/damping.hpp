// How strongly Newton's next step is damped, as Levenberg and Marquardt choose it.
#pragma once
#include <algorithm>

namespace srrm::newton {

// `length` is the share of the last step that was taken, and `rest` the slope at its end over that
// at its start. They tell whether it was too short or too long.
inline double next_damping(double damping, double length, double rest) {
    constexpr double FACTOR = 3;
    constexpr double OFF = 0.3;               // a rest within this is as good as 0
    constexpr double LEAST = .002, MOST = 6;  // so that a few steps lead back from either end
    damping *= length < 1 || rest < -OFF ? FACTOR : rest > OFF ? 1 / FACTOR : 1;
    return std::clamp(damping, LEAST, MOST);
}

}  // namespace srrm::newton
