"""The mechanisms by name."""

from collections.abc import Iterable, Mapping

from cell_params.errors import InputError, unknown
from cell_params.parameters import Value
from p2d_ageing.physics.mechanisms.anode_isolation import AnodeIsolation, SignedAnodeIsolation
from p2d_ageing.physics.mechanisms.base import Mechanism
from p2d_ageing.physics.mechanisms.cathode_loss import CathodeLoss
from p2d_ageing.physics.mechanisms.clogging import Clogging
from p2d_ageing.physics.mechanisms.contact_resistance import ContactResistance
from p2d_ageing.physics.mechanisms.dry_out import DryOut
from p2d_ageing.physics.mechanisms.fatigue import Fatigue
from p2d_ageing.physics.mechanisms.film import Film
from p2d_ageing.physics.mechanisms.film_damage import FilmDamage
from p2d_ageing.physics.mechanisms.interstitial_sei import InterstitialSEI
from p2d_ageing.physics.mechanisms.overhang import Overhang
from p2d_ageing.physics.mechanisms.oxidation import Oxidation
from p2d_ageing.physics.mechanisms.plating import Plating
from p2d_ageing.physics.mechanisms.reaction_isolation import ReactionIsolation
from p2d_ageing.physics.mechanisms.saturation import Saturation
from p2d_ageing.physics.mechanisms.silicon_loss import SiliconLoss, SiliconPhase
from p2d_ageing.physics.mechanisms.solvent_sei import SolventSEI
from p2d_ageing.physics.mechanisms.unevenness import Unevenness

# In the order of evaluation: what grows film comes before what follows its growth.
MECHANISMS: dict[str, type[Mechanism]] = {
    mechanism.name: mechanism
    for mechanism in (
        Film,
        SolventSEI,
        InterstitialSEI,
        FilmDamage,
        Oxidation,
        ReactionIsolation,
        Overhang,
        Plating,
        AnodeIsolation,
        SignedAnodeIsolation,
        SiliconLoss,
        SiliconPhase,
        CathodeLoss,
        Fatigue,
        Saturation,
        Clogging,
        DryOut,
        Unevenness,
        ContactResistance,
    )
}

SETS = {"sadil2022": ("solvent_sei", "anode_isolation")}


def mechanism_names(names: str | Iterable[str]) -> tuple[str, ...]:
    """The names of mechanisms or of sets of them, checked and in order. The film is implied."""
    chosen = {Film.name}
    for name in [names] if isinstance(names, str) else names:
        if name not in MECHANISMS and name not in SETS:
            raise unknown("mechanism", name, [*MECHANISMS, *SETS])
        chosen.update(SETS.get(name, (name,)))
    if {AnodeIsolation.name, SignedAnodeIsolation.name} <= chosen:
        raise InputError("Choose anode_isolation or signed_isolation: they are forms of one law.")
    return tuple(name for name in MECHANISMS if name in chosen)


def with_values(
    mechanisms: Iterable[type[Mechanism]], values: Mapping[str, Value]
) -> list[Mechanism]:
    """Instances of mechanisms, from values named `mechanism.field`. The rest keep defaults."""
    return [
        mechanism(
            **{
                name.partition(".")[2]: value
                for name, value in values.items()
                if name.partition(".")[0] == mechanism.name
            }
        )
        for mechanism in mechanisms
    ]
