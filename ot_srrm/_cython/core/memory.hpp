// Room for large arrays that are read at random, where address translation is the main cost.
#pragma once
#include <cstdint>
#include <memory>
#include <vector>

#include "core/checked.hpp"

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace srrm {

// As NumPy does for its own arrays.
inline void ask_for_huge_pages([[maybe_unused]] void* address, [[maybe_unused]] size_t bytes) {
#ifdef MADV_HUGEPAGE
    uintptr_t first = (uintptr_t(address) + 4095) & ~uintptr_t(4095);
    uintptr_t last = uintptr_t(address) + bytes;
    if (last >= first + (2 << 20)) madvise((void*)first, last - first, MADV_HUGEPAGE);
#endif
}

template <class T>
void reserve_large(std::vector<T>& items, size_t count) {
    items.reserve(count);
    ask_for_huge_pages(items.data(), count * sizeof(T));
}

template <class T>
void resize_large(std::vector<T>& items, size_t count) {
    reserve_large(items, count);
    items.resize(count);
}

// An array that is not cleared, so that the threads that fill it also share its page faults.
template <class T>
class Buffer {
  public:
    // The items are lost if it grows.
    void resize(size_t wanted) {
        if (wanted > capacity) {
            items.reset(), capacity = count = 0;
            items.reset(new T[wanted]), capacity = wanted;
            ask_for_huge_pages(items.get(), wanted * sizeof(T));
        }
        count = wanted;
    }

    size_t size() const { return count; }
    T* data() const { return items.get(); }

    T& operator[](size_t k) const {
        SRRM_ASSERT(k < count);
        return items[k];
    }

  private:
    std::unique_ptr<T[]> items;
    size_t count = 0, capacity = 0;
};

// Starts loading so many cache lines.
inline void prefetch(const void* address, int lines) {
#ifdef __GNUC__
    for (int line = 0; line < lines; ++line)
        __builtin_prefetch((const void*)(uintptr_t(address) + 64 * line));
#endif
}

}  // namespace srrm
