// Takes a packet of queries through the cells of expansion.hpp. Once for each SIMD level.

namespace expansion {

using namespace srrm::entropic::expansion;

constexpr int PARTS = PACKET / WIDTH<double>;

SRRM_STEP Doubles exponential(Doubles x) {
    return power_of_two<double>(lesser(x, all(600.)) * (1 / LOG_2));
}

SRRM_TARGET inline void add_moments(const Terms& terms, const double* ts, const double* columns,
                                    double* sums) {
    constexpr int W = WIDTH<double>, N = TILE / W;
    for (int v = 0; v < terms.n_columns(); ++v) {
        Doubles outer[N], middle[N], inner[N];
        SRRM_UNROLLED(p, N) outer[p] = load(columns + v * TILE + p * W);
        for (int a = 0; a < terms.n_powers(2, 0); ++a) {
            SRRM_UNROLLED(p, N) middle[p] = outer[p], outer[p] *= load(ts + 2 * TILE + p * W);
            for (int b = 0; b < terms.n_powers(1, a); ++b) {
                SRRM_UNROLLED(p, N) inner[p] = middle[p], middle[p] *= load(ts + TILE + p * W);
                for (int c = terms.n_powers(0, a + b); c > 0; --c, sums += TILE)
                    SRRM_UNROLLED(p, N) {
                        store(sums + p * W, load(sums + p * W) + inner[p]);
                        inner[p] *= load(ts + p * W);
                    }
            }
        }
    }
}

// A cell as a packet sees it.
struct View {
    const Cell* cell;
    Doubles tilts[AXES][PARTS], distances[PARTS];
    double promise;  // how far its lower bounds lie above the units, at the most
};

// Raises the units to at least these, and says by how much the highest of them was above.
SRRM_STEP double raise_units(const Terms& terms, Packet& packet, const Doubles* bounds) {
    Doubles rise = all(-HUGE_VAL);
    SRRM_UNROLLED(p, PARTS)
        rise = greater(rise, bounds[p] - load(packet.units + p * WIDTH<double>));
    const double most = greatest_of<double>(rise);
    if (!(most > 0)) return most;
    SRRM_LANES(p, PARTS) {
        const int at = p * WIDTH<double>;
        const Doubles unit = greater(bounds[p], load(packet.units + at));
        const Doubles factor = exponential(load(packet.units + at) - unit);
        store(packet.units + at, unit),
            store(packet.errors + at, factor * load(packet.errors + at));
        for (int v = 0; v < terms.n_columns(); ++v)
            store(packet.sums[v] + at, factor * load(packet.sums[v] + at));
    }
    return most;
}

// By Jensen's inequality, the cell's sum is at least its mass at its mean.
SRRM_TARGET inline void look(const Terms& terms, const Cell& cell, Packet& packet, View& view) {
    Doubles bounds[PARTS];
    SRRM_UNROLLED(p, PARTS) {
        Doubles offsets[AXES] = {}, distance{}, bound = all(cell.log_mass);
        for (int k = 0; k < terms.d; ++k) {
            offsets[k] =
                (load(packet.points[k] + p * WIDTH<double>) - cell.centre[k]) * terms.scale;
            distance = fused(offsets[k], offsets[k], distance);
        }
        SRRM_UNROLLED(k, AXES) {
            Doubles along{};
            for (int l = k; l < AXES; ++l) along = fused(offsets[l], all(cell.arms[k][l]), along);
            view.tilts[k][p] = fused(along, all(2.), all(cell.slope[k]));
            bound = fused(view.tilts[k][p], all(cell.mean[k]), bound);
        }
        view.distances[p] = distance, bounds[p] = bound - distance;
    }
    view.cell = &cell, view.promise = raise_units(terms, packet, bounds);
    if (view.promise > 0) packet.nearest = &cell;
}

// By Horner's rule in the first two axes, for the powers below COUNT, backwards from the `end` of
// their moments. Unrolled, the inner polynomials overlap in the processor.
template <int COUNT>
SRRM_TARGET void plane(const double* end, const View& view, Doubles* sums) {
    for (int first = 0; first < PARTS; first += 2) {
        const Doubles *x = view.tilts[0] + first, *y = view.tilts[1] + first;
        Doubles outer[2] = {}, inner[2];
        const double* moment = end;
        SRRM_TERMS(b, COUNT) {
            inner[0] = inner[1] = all(*--moment);
            SRRM_TERMS(c, b) {
                const Doubles next = all(*--moment);
                inner[0] = fused(inner[0], x[0], next), inner[1] = fused(inner[1], x[1], next);
            }
            outer[0] = fused(outer[0], y[0], inner[0]), outer[1] = fused(outer[1], y[1], inner[1]);
        }
        sums[first] = outer[0], sums[first + 1] = outer[1];
    }
}

template <int... COUNTS>
inline auto plane_of(int count, std::integer_sequence<int, COUNTS...>) {
    static constexpr decltype(&plane<1>) PLANES[] = {plane<COUNTS + 1>...};
    return PLANES[count - 1];
}

// From the end of one column's moments.
SRRM_STEP void polynomial(const Terms& terms, const double* end, const View& view, Doubles* sums) {
    Doubles inner[PARTS];
    SRRM_UNROLLED(p, PARTS) sums[p] = Doubles{};
    for (int a = terms.d == 2 ? 1 : terms.order; a--;) {
        const int count = terms.d == 1 ? 1 : terms.order - a;
        plane_of(count, std::make_integer_sequence<int, HIGH_ORDER>())(end, view, inner);
        end -= count * (count + 1) / 2;
        const Doubles* z = view.tilts[terms.d - 1];
        SRRM_UNROLLED(p, PARTS) sums[p] = fused(sums[p], z[p], inner[p]);
    }
}

SRRM_STEP void add_to(double* sums, int p, Doubles more) {
    store(sums + p * WIDTH<double>, load(sums + p * WIDTH<double>) + more);
}

SRRM_TARGET inline void note_part(const Cell& cell, Packet& packet, const Doubles* sums) {
    packet.n_covered += cell.last - cell.first;
    if (!packet.parts) return;
    Part& part = packet.parts->emplace_back();
    part.cell = &cell, std::copy_n(packet.units, PACKET, part.units);
    SRRM_LANES(p, PARTS) store(part.sums + p * WIDTH<double>, sums[p]);
}

// Each query leaves the cell out or takes its polynomial, whichever has the lesser bound on the
// error. It does nothing and returns false if that is too much for one of them.
SRRM_TARGET inline bool expand(const Terms& terms, const View& view, Packet& packet) {
    const Cell& cell = *view.cell;
    const Doubles limit = all(terms.order + 1.), allowance = all(packet.allowance);
    static_assert(LOW_ORDER == 12 && HIGH_ORDER == 16, "the remainder's powers are written out");
    Doubles factors[PARTS], errors[PARTS], any{};
    SRRM_LANES(p, PARTS) {
        Doubles reach{}, square{};  // no |tilt . t| is above the first
        SRRM_UNROLLED(k, AXES) {
            const Doubles tilt = view.tilts[k][p];
            reach += greater(tilt, -tilt), square = fused(tilt, tilt, square);
        }
        const Doubles exponent =
            cell.log_mass - view.distances[p] - load(packet.units + p * WIDTH<double>);
        const Doubles whole = exponential(exponent + reach), factor = exponential(exponent);
        Doubles remainder = factor * cell.tail * limit / greater(limit - reach, all(1e-3));
        square = lesser(square, limit * limit), square *= square;
        remainder *= square * square * (terms.order == LOW_ORDER ? square : square * square);
        // A cell is left out only if that costs a small part of the allowance, as there are many.
        const Doubles weighed = reach + 1. < limit ? lesser(remainder, 8. * whole) : 8. * whole;
        if (above(weighed, allowance)) return false;
        factors[p] = 8. * whole > allowance ? factor : Doubles{};
        errors[p] = 8. * whole > allowance ? remainder : whole, any += factors[p];
    }
    const bool is_left_out = !above(any, Doubles{});
    if (!is_left_out && cell.last - cell.first > packet.largest) return false;
    SRRM_UNROLLED(p, PARTS) add_to(packet.errors, p, errors[p]);
    if (is_left_out) return true;
    Doubles sums[PARTS];
    const int count = terms.n_moments();
    for (int v = 0; v < terms.n_columns(); ++v) {
        polynomial(terms, cell.moments.data() + (v + 1) * count, view, sums);
        SRRM_UNROLLED(p, PARTS) {
            sums[p] = factors[p] > Doubles{} ? factors[p] * sums[p] : Doubles{};
            add_to(packet.sums[v], p, sums[p]);
            if (!v && terms.has_cost)
                add_to(packet.sums[1 + terms.width], p, sums[p] * view.distances[p]);
        }
        if (!v) note_part(cell, packet, sums);
    }
    return ++packet.n_expanded;
}

SRRM_TARGET inline void sum_leaf(const Terms& terms, const Cell& cell, Packet& packet) {
    const int size = int(cell.last - cell.first);
    Doubles distances[LEAF][PARTS], tops[PARTS], sums[PARTS];
    SRRM_UNROLLED(p, PARTS) tops[p] = all(-HUGE_VAL);
    for (int j = 0; j < size; ++j) SRRM_UNROLLED(p, PARTS) {
        const double* y = terms.points + (cell.first + j) * terms.d;
        Doubles distance{};
        for (int k = 0; k < terms.d; ++k) {
            const Doubles offset =
                (load(packet.points[k] + p * WIDTH<double>) - y[k]) * terms.scale;
            distance = fused(offset, offset, distance);
        }
        distances[j][p] = distance,
        tops[p] = greater(tops[p], terms.heights[cell.first + j] - distance);
    }
    raise_units(terms, packet, tops);
    SRRM_LANES(p, PARTS) {
        const Doubles unit = load(packet.units + p * WIDTH<double>);
        Doubles sum{}, paid{};
        for (int j = 0; j < size; ++j) {
            const Doubles term =
                exponential(terms.heights[cell.first + j] - distances[j][p] - unit);
            sum += term, paid = fused(term, distances[j][p], paid);
            for (int v = 0; v < terms.width; ++v)
                add_to(packet.sums[1 + v], p,
                       term * terms.values[(cell.first + j) * terms.width + v]);
        }
        add_to(packet.sums[0], p, sums[p] = sum);
        if (terms.has_cost) add_to(packet.sums[1 + terms.width], p, paid);
    }
    note_part(cell, packet, sums), packet.n_summed += size;
}

// The more promising child goes first, which raises the units soonest.
SRRM_TARGET inline void open(const Cells& cells, int level, ptrdiff_t index, const View& view,
                             Packet& packet) {
    if (expand(cells.terms, view, packet)) return;
    if (!level) return sum_leaf(cells.terms, *view.cell, packet);
    const int count = int(std::min<ptrdiff_t>(2, cells.count(level - 1) - 2 * index));
    View children[2];
    for (int c = 0; c < count; ++c)
        look(cells.terms, cells.at(level - 1, 2 * index + c), packet, children[c]);
    const int first = count == 2 && children[1].promise > std::min(children[0].promise, 0.);
    for (int c = 0; c < count; ++c)
        open(cells, level - 1, 2 * index + (c ^ first), children[c ^ first], packet);
}

SRRM_TARGET inline void sum(const Cells& cells, Packet& packet) {
    View view;
    if (packet.nearest) look(cells.terms, *packet.nearest, packet, view);
    look(cells.terms, cells.at(cells.height, 0), packet, view);
    open(cells, cells.height, 0, view, packet);
}

}  // namespace expansion
