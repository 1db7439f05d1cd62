// All that is compiled once for each SIMD level. See simd_paths.hpp.
#include "entropic/lanes.hpp"
#include "entropic/scoring.hpp"
#include "entropic/row_steps.hpp"
#include "entropic/product_steps.hpp"
#include "entropic/dense_steps.hpp"
#include "entropic/expansion_steps.hpp"
#include "entropic/grid_steps.hpp"

#undef SRRM_BYTES
#undef SRRM_TARGET
#undef SRRM_STEP
