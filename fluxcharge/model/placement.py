"""Where a ring sits on a chip."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Placement:
    """Physical qubits, by their job.

    Attributes:
        data: The qubit of each site, in ring order.
        bridges: Qubits that stay in |0> and carry gates between qubits that are not coupled.
        routed: Whether Qiskit's router inserts swaps. The other fields then give the start.
        measure_reset: The instruction that reads an ancilla and resets it too, if one is used.
    """

    data: tuple[int, ...]
    ancillas: tuple[int, ...]
    bridges: tuple[int, ...] = ()
    routed: bool = False
    measure_reset: str = ""

    @property
    def qubits(self) -> tuple[int, ...]:
        """Every qubit in use."""
        return self.data + self.ancillas + self.bridges

    def __str__(self) -> str:
        jobs = {"qubits": self.data, "ancillas": self.ancillas, "bridges": self.bridges}
        text = "; ".join(f"{job} {','.join(map(str, on))}" for job, on in jobs.items() if on)
        if self.measure_reset:
            text += f"; read with {self.measure_reset}"
        return text + ("; routed with swaps" if self.routed else "")
