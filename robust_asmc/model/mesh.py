"""Conservative differences with nodes on both ends, half cells there, and θ at the faces."""

from dataclasses import dataclass, replace

import numpy as np

from robust_asmc.campaign.distributions import Floats

END_NODES = [0, -1]


@dataclass(frozen=True)
class Mesh:
    nodes: Floats
    faces: Floats
    widths: Floats
    """The length that each node stands for; also the weights of the L2 norm."""


def make_mesh(kind: str, cells: int) -> Mesh:
    nodes = np.linspace(0, 1, cells + 1)
    if kind == "graded":
        nodes = np.sin(np.pi / 2 * nodes) ** 2
    faces = (nodes[:-1] + nodes[1:]) / 2
    return Mesh(nodes, faces, np.diff(faces, prepend=0, append=1))


@dataclass(frozen=True)
class Chain:
    """mass_j z_j' = Σ conductance (z_neighbour - z_j) - sink_j z_j + admittance (u + ψ) at an end.

    Arrays are shaped (node, face or end; plant).
    """

    conductance: Floats
    sink: Floats
    mass: Floats
    admittance: Floats

    def with_feedback(self, k: Floats) -> "Chain":
        """The chain under u = -k z."""
        sink = self.sink.copy()
        sink[END_NODES] += self.admittance * k
        return replace(self, sink=sink)

    def symmetric_form(self) -> tuple[Floats, Floats]:
        """Diagonal and coupling of the same equations for √mass · z."""
        diagonal = self.sink.copy()
        diagonal[:-1] += self.conductance
        diagonal[1:] += self.conductance
        return diagonal / self.mass, self.conductance / np.sqrt(self.mass[:-1] * self.mass[1:])


def make_chain(
    mesh: Mesh, diffusion: Floats, reaction: Floats, admittance: Floats, a: Floats, end_mass: Floats
) -> Chain:
    """From θ at the faces, λ at the nodes, and θ / b, a and any lumped mass at the ends."""
    plants = a.shape[1]
    sink, mass = np.empty((2, len(mesh.nodes), plants))
    sink[:], mass[:] = -mesh.widths[:, None] * reaction, mesh.widths[:, None]
    sink[END_NODES] += admittance * a
    mass[END_NODES] += end_mass
    conductance = diffusion / np.diff(mesh.nodes)[:, None]
    return Chain(np.broadcast_to(conductance, (len(mesh.faces), plants)), sink, mass, admittance)
