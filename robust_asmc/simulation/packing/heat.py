"""Heat that depends on z."""

import numpy as np

from robust_asmc.arrays import Floats
from robust_asmc.campaign.heat import END_HEATS, HEAT, STATE
from robust_asmc.kernel import heat
from robust_asmc.kernel.formulas import Formulas
from robust_asmc.kernel.schemes.heated import Course, Heat
from robust_asmc.kernel.vectors import fixed, per_plant
from robust_asmc.model.meshed import Meshed
from robust_asmc.simulation.packing.courses import SIGNALS, mean_over_a_step, pack_constants


def pack_heat(meshed: Meshed, limit: Floats) -> Heat:
    """`limit` is the ‖z‖² at which a plant has diverged."""
    plants, heating, root = meshed.plants, meshed.heating, np.sqrt(meshed.chain.mass)
    own = {name: number for number, name in enumerate([STATE, *heating.profiles], heat.STATE)}
    formulas = Formulas(SIGNALS | own)

    def course(key: str) -> Course | None:
        if key not in plants.problem.heats:
            return None
        jump, mean = mean_over_a_step(plants.problem.heats[key])
        return formulas.add(jump), formulas.add(mean)

    inside, at_ends = course(HEAT), tuple(map(course, END_HEATS))
    profiles = [np.broadcast_to(values, root.shape) for values in heating.profiles.values()]
    return Heat(
        inside=fixed(inside),
        at_ends=fixed(at_ends),
        constants=pack_constants(formulas, plants),
        profiles=np.array(profiles) if profiles else None,
        uptake=heating.uptake / root,
        to_state=1 / root,
        limit=limit,
        reached=per_plant(*root.shape),
    )
