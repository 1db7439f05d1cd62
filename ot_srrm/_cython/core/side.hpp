// One side of a problem, as the kernels see its marginal.
#pragma once
#include <cstdint>

namespace srrm {

// The load that suits a potential h: w; w - h / rho; w exp(-h / rho); or any up to w, where h may
// not pass a cap, and is at the cap unless the load is w.
enum MarginalKind { FIXED, L2, KL, CAPPED };

struct Side {
    int kind;
    int32_t size;
    const int64_t* units;
    const double* parameter;  // each point's rho or cap

    double weight(int32_t k) const { return double(units[k]); }
};

// Candidate edges, source by source.
struct Edges {
    const int64_t* starts;
    const int32_t* cols;
    const double* costs;
};

}  // namespace srrm
