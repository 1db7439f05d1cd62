// Invariants, which only the checked build evaluates.
#pragma once

#ifdef SRRM_CHECKED
#include <cstdio>
#include <cstdlib>

#define SRRM_ASSERT(condition)                                                                   \
    ((condition) ? void()                                                                        \
                 : (std::fprintf(stderr, "%s:%d: not true: %s\n", __FILE__, __LINE__, #condition), \
                    std::abort()))
#else
#define SRRM_ASSERT(condition) void(sizeof(bool(condition)))
#endif
