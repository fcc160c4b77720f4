"""Ignition delays of hydrogen in air, by Cantera, under the conditions in shocks.csv."""

from pathlib import Path

import cantera
import numpy as np

REACTIONS = {
    "branching": "H + O2 <=> O + OH",
    "quenching": "H + O2 + N2 <=> HO2 + N2",
    "oxygen_attack": "H2 + O <=> H + OH",
    "peroxide": "H + H2O2 <=> H2 + HO2",
}


class ShockTube:
    """Ignition is when the gas has warmed by `rise` kelvin. Less is quicker, and comes early."""

    def __init__(self, tolerance=1e-9, rise=100):
        self.tolerance, self.rise = tolerance, rise
        self.gas = cantera.Solution("h2o2.yaml", transport_model=None)
        lines = Path(__file__).with_name("shocks.csv").read_text().splitlines()
        _, *rows = (line for line in lines if not line.startswith("#"))
        self.shocks = np.loadtxt(rows, delimiter=",", usecols=(0, 1, 2))

    def evaluate(self, p):
        for name, equation in REACTIONS.items():
            self.gas.set_multiplier(p[name], self.gas.reaction_equations().index(equation))
        return {"delay": [self.microseconds(*shock) for shock in self.shocks]}

    def microseconds(self, kelvin, atmospheres, richness):
        mixture = {"H2": 2 * richness, "O2": 1, "N2": 3.76}
        self.gas.TPX = kelvin, atmospheres * cantera.one_atm, mixture
        reactor = cantera.IdealGasReactor(self.gas, clone=False)
        network = cantera.ReactorNet([reactor])
        network.rtol = self.tolerance
        times, rises = [0.0], [0.0]
        while rises[-1] < self.rise:
            times.append(network.step())
            rises.append(reactor.T - kelvin)
        return 1e6 * np.interp(self.rise, rises[-2:], times[-2:])
