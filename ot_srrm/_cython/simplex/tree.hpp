// The arcs of a network, and the nodes of a spanning tree in it.
#pragma once
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "core/checked.hpp"
#include "core/memory.hpp"

namespace srrm::simplex {

constexpr int64_t UNLIMITED = int64_t(1) << 62;  // above any total mass
constexpr int32_t NO_NAME = INT32_MAX;           // of an arc whose flow nobody asks for

// A way in which mass can move. Moving it back is an arc too, whose name is the complement.
struct Arc {
    double cost;
    int32_t tail, head;
    int64_t room;
    int32_t name;

    Arc reversed(int64_t carried) const { return {-cost, head, tail, carried, ~name}; }
};

// What pricing needs of an arc.
struct Offer {
    double cost;
    int32_t tail, head;
};

struct Node {
    int32_t parent, size;
    int64_t up, down;  // how much more can move to the parent, and from it
};

// A pivot cuts off the subtree of stem[length - 1], turns it so that stem[0] is its top, and
// hangs it from the holder. Its potentials all rise by the shift.
struct Move {
    const int32_t* stem;
    int32_t length, holder, size;
    double shift;
};

}  // namespace srrm::simplex
