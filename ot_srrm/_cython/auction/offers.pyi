from .. import Floats, Indices, Units

class Offers:
    def __init__(
        self,
        starts: Units,
        cols: Indices,
        costs: Floats,
        epsilons: Floats,
        prices: Floats,
        holders: Indices,
        choices: Indices,
        paid: Floats,
        block_bits: int,
    ) -> None: ...
