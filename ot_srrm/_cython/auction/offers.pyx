"""What the auction's kernels share. They work on it in place."""

from libc.stdint cimport int32_t, int64_t


cdef class Offers:
    def __cinit__(
        self, const int64_t[::1] starts, const int32_t[::1] cols, const double[::1] costs,
        const double[::1] epsilons, double[::1] prices, int32_t[::1] holders, int32_t[::1] choices,
        double[::1] paid, int block_bits,
    ):
        """Source i holds target ``choices[i]``, at the cost ``paid[i]``, if it is its holder.

        A thread takes a block of ``2**block_bits`` targets at a time.
        """
        self.arrays = starts, cols, costs, epsilons, prices, holders, choices, paid
        self.n, self.block_bits = prices.shape[0], block_bits
        self.n_blocks = ((self.n - 1) >> block_bits) + 1
        self.starts, self.cols, self.costs = &starts[0], &cols[0], &costs[0]
        self.epsilons, self.prices = &epsilons[0], &prices[0]
        self.holders, self.choices, self.paid = &holders[0], &choices[0], &paid[0]
