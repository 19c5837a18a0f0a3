"""Each kind of disturbance or set-point, as one term at one end or inside, on a batch of plants."""

from robust_asmc.campaign.disturbances import DISTURBANCE, DisturbanceKeys, RecordedKeys
from robust_asmc.model.parts import Quantities
from robust_asmc.model.records import RepeatedTerm, TableTerm
from robust_asmc.model.waves import ChirpTerm, NoiseTerm, SineTerm, SquareTerm, Term

TERMS = {
    "constant": Term,
    "sine": SineTerm,
    "square": SquareTerm,
    "chirp": ChirpTerm,
    "noise": NoiseTerm,
    "table": TableTerm,
}


def kind_of(keys: DisturbanceKeys) -> type[Term]:
    return RepeatedTerm if isinstance(keys, RecordedKeys) and keys.period else TERMS[keys.kind]


def terms_of(source: Quantities, tables: tuple[str, ...] = (DISTURBANCE,)) -> list[Term]:
    """A term for each end or loop at which one acts, or for its place inside."""
    return [
        kind_of(keys)(source, table, keys.kind, end)
        for table, keys in source.problem.spec.terms(*tables)
        for end in source.problem.spec.places_of(table, keys)
    ]
