// Compiles the inner loops of entropic transport for each SIMD level, and chooses among them.
#pragma once
#include <cstring>
#include <limits>
#include <type_traits>

#include "core/simd.hpp"
#include "entropic/expansion.hpp"
#include "entropic/grid.hpp"
#include "entropic/partners.hpp"

#if defined(__GNUC__)
#define SRRM_TERMS(i, count) _Pragma("GCC unroll 16") for (int i = 0; i < count; ++i)
#else
#define SRRM_TERMS SRRM_LANES
#endif

namespace srrm::entropic {

constexpr int DICE_BITS = 12;  // a tile takes its dice from one of so many places in a table
constexpr int N_DICE = (1 << DICE_BITS) + TILE;
constexpr int BAND = 4;  // rows of a stored kernel that are swept together
constexpr int SLIVER = 6, PANEL = 32;  // rows and columns of a product that are summed together

// Of 2**x.
struct Taylor {
    double terms[13] = {1};

    constexpr Taylor() {
        for (int k = 1; k < 13; ++k) terms[k] = terms[k - 1] * LOG_2 / k;
    }
};
constexpr Taylor TAYLOR;

template <class T>
struct RowSteps {
    void (*list_tiles)(const Partners&, Block<T>&);
    Sums (*exponentiate)(const Row<T>&);
    void (*spread)(const Row<T>&, double, double*);
    void (*weigh)(const Row<T>&, const double*, ptrdiff_t, double*);
    double (*expected)(const Row<T>&, Chances);
    int32_t (*draw)(const Row<T>&, Chances, const T*, uint32_t, int32_t*);
};

struct DenseSteps {
    void (*exponentiate_all)(double*, ptrdiff_t);
    double (*gibbs_row)(double*, const double*, double, ptrdiff_t);
    void (*band_sums)(const double*, const double*, ptrdiff_t, double*);
    void (*band_spread)(const double*, const double*, ptrdiff_t, double*);
};

namespace portable {
#if defined(__GNUC__) && !defined(SRRM_SCALAR)
#define SRRM_BYTES 16
#else
#define SRRM_BYTES 0
#endif
#define SRRM_TARGET
#include "entropic/one_path.hpp"
}  // namespace portable

#ifdef SRRM_X86
namespace avx2 {
#define SRRM_BYTES 32
#define SRRM_TARGET SRRM_AVX2
#include "entropic/one_path.hpp"
}  // namespace avx2

namespace avx512 {
#define SRRM_BYTES 64
#define SRRM_TARGET SRRM_AVX512
#include "entropic/one_path.hpp"
}  // namespace avx512
#else
namespace avx2 = portable;
namespace avx512 = portable;
#endif

template <class T>
RowSteps<T> row_steps_for(int level) {
    if (level >= AVX512) return avx512::row_steps<T>();
    return level == AVX2 ? avx2::row_steps<T>() : portable::row_steps<T>();
}

inline DenseSteps dense_steps_for(int level) {
    if (level >= AVX512) return avx512::dense_steps();
    return level == AVX2 ? avx2::dense_steps() : portable::dense_steps();
}

inline auto multiply_sliver_for(int level) {
    if (level >= AVX512) return avx512::multiply_sliver;
    return level == AVX2 ? avx2::multiply_sliver : portable::multiply_sliver;
}

inline grid::Step grid_step_for(int level, bool spreads) {
    if (level >= AVX512) return spreads ? avx512::grid::spread : avx512::grid::gather;
    if (level == AVX2) return spreads ? avx2::grid::spread : avx2::grid::gather;
    return spreads ? portable::grid::spread : portable::grid::gather;
}

inline expansion::Steps expansion_steps_for(int level) {
    if (level >= AVX512) return {avx512::expansion::add_moments, avx512::expansion::sum};
    if (level == AVX2) return {avx2::expansion::add_moments, avx2::expansion::sum};
    return {portable::expansion::add_moments, portable::expansion::sum};
}

}  // namespace srrm::entropic
