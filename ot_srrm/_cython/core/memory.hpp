// Room for large arrays that are read at random, where address translation is the main cost.
#pragma once
#include <cstdint>
#include <vector>

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace srrm {

// Reserves, and asks for huge pages as NumPy does for its own arrays.
template <class T>
void reserve_large(std::vector<T>& items, size_t count) {
    items.reserve(count);
#ifdef MADV_HUGEPAGE
    uintptr_t first = (uintptr_t(items.data()) + 4095) & ~uintptr_t(4095);
    uintptr_t last = uintptr_t(items.data() + count);
    if (last >= first + (2 << 20)) madvise((void*)first, last - first, MADV_HUGEPAGE);
#endif
}

template <class T>
void resize_large(std::vector<T>& items, size_t count) {
    reserve_large(items, count);
    items.resize(count);
}

// Starts loading so many cache lines.
inline void prefetch(const void* address, int lines) {
#ifdef __GNUC__
    for (int line = 0; line < lines; ++line)
        __builtin_prefetch((const void*)(uintptr_t(address) + 64 * line));
#endif
}

}  // namespace srrm
