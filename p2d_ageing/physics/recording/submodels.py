"""PyBaMM submodels that carry our mechanisms.

They take the places of PyBaMM's SEI, active material and porosity submodels. Every lithium sink on
the anode enters PyBaMM as its SEI current, and oxidation as the cathode's. No other module of ours
uses PyBaMM's private methods.
"""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any

from cell_params.backend import pybamm, unsuitable
from cell_params.constants import HOUR
from cell_params.electrodes import Proportions
from cell_params.parameters import declared
from cell_params.values import AS_WHEN_NEW, SILICON_LOST
from p2d_ageing.physics.mechanisms.base import Mechanism, Stress
from p2d_ageing.physics.mechanisms.ledger import ANODE_SINKS, SILICON, Key, Ledger, total

AGEING_SWITCH = "Ageing rate multiplier"
_DEPTH = "Depth of the present charge"
_DEPTH_FORGOTTEN = 0.02  # a discharge of this much stoichiometry ends a charge
Variables = dict[str, Any]
PRIVATE = {
    "_get_standard_reaction_variables": pybamm.sei.BaseModel,
    "_get_standard_active_material_variables": pybamm.active_material.BaseModel,
    "_get_standard_active_material_change_variables": pybamm.active_material.BaseModel,
    "_get_standard_porosity_variables": pybamm.porosity.BaseModel,
    "_get_stoichiometry_and_temperature": pybamm.open_circuit_potential.SingleOpenCircuitPotential,
}


def _check_release() -> None:
    """Any release may rename these, and an override of a renamed one would go unused in silence."""
    for name, owner in PRIVATE.items():
        if not hasattr(owner, name):
            raise unsuitable(f"method {name}")


def pybamm_name(mechanism: str, field: str, unit: str) -> str:
    """The name in `ParameterValues` of one of a mechanism's parameters."""
    if (mechanism, field) == ("film", "resistivity"):
        return "SEI resistivity [Ohm.m]"  # PyBaMM's kinetics look for this one
    return f"{mechanism}.{field} [{unit}]"


def ageing_values(mechanisms: Iterable[Mechanism]) -> dict[str, float]:
    """Mechanisms' values by their PyBaMM names.

    A rate constant of zero becomes a negligible one, since rate laws may divide by it.
    """
    return {AGEING_SWITCH: 1.0} | {
        pybamm_name(mechanism.name, each.name, each.unit): float(
            1e-20 * each.bounds[0] if each.log and each.default == 0 else each.default
        )
        for mechanism in mechanisms
        for each in declared(mechanism)
    }


def account_name(key: Key) -> str:
    return "Ageing account: {} {}".format(*key)


class Accounts:
    """The ledger's accounts as PyBaMM variables: along the anode in a DFN, or one for all of it."""

    def __init__(self, param: Any, mechanisms: Sequence[type[Mechanism]], x_average: bool) -> None:
        _check_release()
        anode = param.n.prim
        volume_fraction = pybamm.x_average(anode.epsilon_s)
        self.x_average = x_average
        self.ledger = Ledger(
            [_symbolic(mechanism) for mechanism in mechanisms],
            Proportions(
                site_density=param.F * anode.c_max * anode.R_typ / 3,
                surface_density=3 * volume_fraction / anode.R_typ,
                anode_volume_fraction=volume_fraction,
                cathode_ratio=param.p.Q_init / param.n.Q_init,
                lithium_ratio=param.Q_Li_particles_init / param.n.Q_init,
            ),
        )
        domains = {"primary": ["current collector"]}
        if not x_average:
            domains = {"primary": ["negative electrode"], "secondary": ["current collector"]}
        self.variables = {
            key: pybamm.Variable(
                account_name(key), domains=domains, scale=1e-7 if key[1] == "film" else 1e-1
            )
            for key in self.ledger.keys
        }

    def local(self, variables: Variables, name: str) -> Any:
        """An anode variable, where the accounts are."""
        return pybamm.x_average(variables[name]) if self.x_average else variables[name]

    def across(self, value: Any, domain: str) -> Any:
        """A value that lives where the accounts are, or nowhere, spread over an electrode."""
        value = pybamm.convert_to_symbol(value)
        if value.domain == ["negative electrode"]:
            if domain == "negative":
                return value
            value = pybamm.x_average(value)
        if not value.domain:
            return pybamm.FullBroadcast(value, f"{domain} electrode", "current collector")
        return pybamm.PrimaryBroadcast(value, f"{domain} electrode")


def _symbolic(mechanism: type[Mechanism]) -> Mechanism:
    symbols = {
        each.name: pybamm.Parameter(pybamm_name(mechanism.name, each.name, each.unit))
        for each in declared(mechanism)
    }
    return mechanism(**symbols)


class AnodeReactions(pybamm.sei.BaseModel):
    """Evaluates every rate law, advances the accounts, and draws the side current."""

    reaction_loc = "full electrode"

    def __init__(self, param: Any, options: Any, accounts: Accounts) -> None:
        super().__init__(param, "negative", options)
        self.accounts = accounts
        self.depth = pybamm.Variable(_DEPTH, domain="current collector", scale=10)

    def get_fundamental_variables(self) -> Variables:
        accounts = self.accounts
        # PyBaMM's kinetics know only the film's resistance, so any other is told as more film.
        added = total(accounts.variables, "resistance") / accounts.ledger.film.resistivity
        thickness = accounts.ledger.film_thickness(accounts.variables) + added
        thickness = accounts.across(thickness, "negative")
        mean_thickness = pybamm.x_average(thickness)
        taken = total(accounts.variables, *ANODE_SINKS)
        taken_ah = pybamm.x_average(accounts.across(taken, "negative")) * self.param.n.Q_init
        taken_ah = pybamm.yz_average(taken_ah)
        return {
            **{account_name(key): value for key, value in accounts.variables.items()},
            _DEPTH: self.depth,
            "Negative SEI thickness [m]": thickness,
            "X-averaged negative SEI thickness [m]": mean_thickness,
            "X-averaged negative electrode resistance [Ohm.m2]": mean_thickness
            * accounts.ledger.film.resistivity,
            "Loss of capacity to negative SEI [A.h]": taken_ah,
            "Loss of lithium to negative SEI [mol]": taken_ah * HOUR / self.param.F,
        }

    def _stress(self, variables: Variables) -> Stress:
        accounts = self.accounts
        if accounts.x_average:
            current = "X-averaged negative electrode total interfacial current density [A.m-2]"
        else:
            current = "Total negative electrode interfacial current density variable [A.m-2]"
        potential = accounts.local(variables, "Negative electrode surface potential difference [V]")
        film_drop = accounts.local(variables, "Negative electrode SEI film overpotential [V]")
        concentration = accounts.local(
            variables, "R-averaged negative particle concentration [mol.m-3]"
        )
        return Stress(
            temperature=accounts.local(variables, "Negative electrode temperature [K]"),
            anode_potential=potential + film_drop,
            anode_stoichiometry=concentration / self.param.n.prim.c_max,
            current_density=abs(variables[current]),
            cathode_potential=variables[
                "X-averaged positive electrode surface potential difference [V]"
            ],
            cathode_stoichiometry=variables["Average positive particle stoichiometry"],
            charging_density=(abs(variables[current]) - variables[current]) / 2,
            charge_depth=accounts.local(
                {_DEPTH: accounts.across(abs(self.depth), "negative")}, _DEPTH
            ),
            site_density=accounts.ledger.proportions.site_density,
        )

    def get_coupled_variables(self, variables: Variables) -> Variables:
        accounts, stress = self.accounts, self._stress(variables)
        switch = pybamm.Parameter(AGEING_SWITCH)
        rates, _ = accounts.ledger.rates(stress, accounts.variables, accounts.variables)
        self.changes = {key: switch * rate for key, rate in rates.items()}
        taken = total(self.changes, *ANODE_SINKS)
        current = -taken * stress.site_density / (1 - total(accounts.variables, "anode"))
        for field in dataclasses.fields(stress):
            variables[f"Stress: {field.name}"] = getattr(stress, field.name)
        for entry in ("anode", "cathode", "oxidised"):
            variables[f"Ageing rate: {entry}"] = pybamm.convert_to_symbol(
                total(self.changes, entry)
            )
        variables.update(
            self._get_standard_reaction_variables(accounts.across(current, "negative"))
        )
        return super().get_coupled_variables(variables)

    def set_rhs(self, variables: Variables) -> None:
        for key, variable in self.accounts.variables.items():
            change = self.accounts.across(self.changes[key], "negative")
            self.rhs[variable] = pybamm.x_average(change) if self.accounts.x_average else change
        current = variables[
            "X-averaged negative electrode total interfacial current density [A.m-2]"
        ]
        falling = current / self.accounts.ledger.proportions.site_density
        rises, falls = (abs(falling) - falling) / 2, (abs(falling) + falling) / 2
        deepening = rises - self.depth * falls / _DEPTH_FORGOTTEN
        self.rhs[self.depth] = pybamm.x_average(self.accounts.across(deepening, "negative"))

    def set_initial_conditions(self, variables: Variables) -> None:
        for variable in (*self.accounts.variables.values(), self.depth):
            self.initial_conditions[variable] = pybamm.Scalar(0)


class CathodeReactions(pybamm.sei.BaseModel):
    """The oxidation current, spread evenly over the cathode."""

    reaction_loc = "full electrode"

    def __init__(self, param: Any, options: Any, accounts: Accounts) -> None:
        super().__init__(param, "positive", options)
        self.accounts = accounts

    def get_fundamental_variables(self) -> Variables:
        gained = self.accounts.across(total(self.accounts.variables, "oxidised"), "positive")
        gained_ah = pybamm.yz_average(pybamm.x_average(gained)) * self.param.n.Q_init
        no_film = self.accounts.across(0, "positive")
        return {
            "Positive SEI thickness [m]": no_film,
            "X-averaged positive SEI thickness [m]": pybamm.x_average(no_film),
            "Loss of capacity to positive SEI [A.h]": -gained_ah,
            "Loss of lithium to positive SEI [mol]": -gained_ah * HOUR / self.param.F,
        }

    def get_coupled_variables(self, variables: Variables) -> Variables:
        param = self.param
        rate = self.accounts.across(variables["Ageing rate: oxidised"], "positive")
        density = variables["X-averaged positive electrode surface area to volume ratio [m-1]"]
        current = rate * param.n.Q_init * HOUR / (density * param.p.L * param.A_cc)
        variables.update(self._get_standard_reaction_variables(current))
        return super().get_coupled_variables(variables)


class ActiveMaterial(pybamm.active_material.BaseModel):
    """What is left of an electrode. Concentrations are untouched, so lithium leaves with it."""

    def __init__(self, param: Any, domain: str, options: Any, accounts: Accounts) -> None:
        super().__init__(param, domain, options)
        self.accounts = accounts
        self.entry = "anode" if domain == "negative" else "cathode"

    def get_fundamental_variables(self) -> Variables:
        accounts, side = self.accounts.variables, self.domain
        lost = self.accounts.across(total(accounts, self.entry), side)
        trapped = sum(accounts[name, "trapped"] for name, entry in accounts if entry == self.entry)
        trapped = pybamm.yz_average(pybamm.x_average(self.accounts.across(trapped, "negative")))
        return {
            **self._get_standard_active_material_variables(self.phase_param.epsilon_s * (1 - lost)),
            f"Loss of lithium due to loss of active material in {side} electrode [mol]": trapped
            * (self.param.n.Q_init * HOUR / self.param.F),
        }

    def get_coupled_variables(self, variables: Variables) -> Variables:
        rate = self.accounts.across(variables[f"Ageing rate: {self.entry}"], self.domain)
        change = -self.phase_param.epsilon_s * rate
        variables.update(self._get_standard_active_material_change_variables(change))
        return variables


class AnodePotential(pybamm.open_circuit_potential.SingleOpenCircuitPotential):
    """The curve of a blend that is losing its silicon."""

    def __init__(self, param: Any, options: Any, accounts: Accounts) -> None:
        super().__init__(param, "negative", "lithium-ion main", options)
        self.accounts = accounts

    def _get_stoichiometry_and_temperature(self, variables: Variables) -> tuple[Any, ...]:
        surface, bulk, *temperatures = super()._get_stoichiometry_and_temperature(variables)
        lost = pybamm.Parameter(SILICON_LOST) + self.accounts.variables.get(SILICON, 0)
        mean = pybamm.yz_average(pybamm.x_average(self.accounts.across(lost, "negative")))
        as_new = (
            pybamm.FunctionParameter(AS_WHEN_NEW, {"Stoichiometry": x, "Silicon lost": share})
            for x, share in ((surface, lost), (bulk, mean))
        )
        return (*as_new, *temperatures)


class Porosity(pybamm.porosity.BaseModel):
    """Film fills the anode's pores (Sadil et al. 2022, eq. 12)."""

    def __init__(self, param: Any, options: Any, accounts: Accounts) -> None:
        super().__init__(param, options)
        self.accounts = accounts

    def get_fundamental_variables(self) -> Variables:
        accounts, param = self.accounts, self.param
        filled = accounts.ledger.health(accounts.variables).pores_filled
        # Nearly shut pores starve the anode of electrolyte, which ends the cell's life smoothly.
        anode = pybamm.maximum(param.n.epsilon_init - accounts.across(filled, "negative"), 1e-3)
        return self._get_standard_porosity_variables(
            {
                "negative electrode": anode,
                "separator": param.s.epsilon_init,
                "positive electrode": param.p.epsilon_init,
            }
        )
