from .. import Floats
from .network import Network

class Router:
    def __init__(self, network: Network, prices: Floats, epsilons: Floats) -> None: ...
