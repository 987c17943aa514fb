import numpy as np


class Capped:
    def __init__(self, cap=1):
        self.cap = cap

    def serve(self, problem):
        heard = problem.gains @ problem.power_limit
        return np.minimum(np.log2(1 + heard / len(heard)), self.cap), problem.power_limit
