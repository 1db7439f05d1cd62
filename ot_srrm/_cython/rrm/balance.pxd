# An exact signed sum of positive doubles: one long fixed-point number, in limbs of 32 bits
# whose carries wait until the sign is asked for.

from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy


cdef struct Balance:
    int64_t limbs[67]
    int first, last  # the limbs in use


cdef inline int split_weight(double weight, uint64_t* mantissa) noexcept nogil:
    """The position of the mantissa's lowest bit."""
    memcpy(mantissa, &weight, 8)
    cdef int exponent = <int>(mantissa[0] >> 52)
    mantissa[0] = mantissa[0] & ((<uint64_t>1 << 52) - 1) | <uint64_t>(exponent > 0) << 52
    return max(exponent, 1)


cdef inline void fit_range(Balance* balance, double least, double most) noexcept nogil:
    cdef uint64_t mantissa = 0
    balance.first = split_weight(least, &mantissa) >> 5
    balance.last = (split_weight(most, &mantissa) >> 5) + 2


cdef inline void reset(Balance* balance) noexcept nogil:
    cdef int k
    for k in range(balance.first, balance.last + 1):
        balance.limbs[k] = 0


cdef inline void add(Balance* balance, double weight, int64_t factor) noexcept nogil:
    cdef uint64_t mantissa = 0
    cdef int position = split_weight(weight, &mantissa), shift = position & 31
    cdef int64_t* limbs = &balance.limbs[position >> 5]
    cdef uint64_t upper = mantissa >> (32 - shift)
    limbs[0] += factor * <int64_t>(mantissa << shift & 0xffffffffULL)
    limbs[1] += factor * <int64_t>(upper & 0xffffffffULL)
    limbs[2] += factor * <int64_t>(upper >> 32)


cdef inline int sign(const Balance* balance) noexcept nogil:
    cdef int64_t carry = 0, bits = 0
    cdef int k
    for k in range(balance.first, balance.last + 1):
        carry += balance.limbs[k]
        bits |= carry & 0xffffffffLL
        carry >>= 32
    return -1 if carry < 0 else (carry | bits) != 0
