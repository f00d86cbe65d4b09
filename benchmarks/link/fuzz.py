"""Feed the monitor client damaged traffic, and check that it neither fails, hangs nor grows.

    python -m benchmarks.link.fuzz [--inputs N] [--seed N]

Random bytes would never pass the checksum, so most inputs are sound messages, damaged and then
framed correctly. They arrive in order within an association, and so reach every layer.
"""

import argparse
import itertools
import pickle
import random
import time
from dataclasses import dataclass, replace

from benchmarks.link.support import numbered_blocks
from benchmarks.support import print_table
from hal.blocks import Block, sample_index
from hal.intellivue import MonitorSettings
from hal.intellivue.client import Client
from hal.intellivue.stream.alerts import ALERTS
from hal.intellivue.wire import association, ids, messages
from hal.intellivue.wire.framing import SerialFraming
from hal.intellivue.wire.ids import Group, ObjectClass
from hal.virtual.monitor import Setup
from hal.virtual.monitor.monitor import CYCLE_S, Monitor

MAX_STATE_BYTES = 500_000
MAX_INPUT_CPU_S = 0.25
INPUT_SPACING_S = 0.1
_EDGES = (0, 1, 2, 0x7F, 0x80, 0xFF, 0x100, 0x7FFF, 0x8000, 0xC0C1, 0x7D7D, 0xFFFF)


@dataclass
class Outcome:
    blocks: int = 0
    rejected: int = 0
    largest_state_bytes: int = 0
    slowest_cpu_s: float = 0.0


def conversation(leads: tuple[int, ...], mtu_bytes: int, alerts: frozenset[str]) -> list[bytes]:
    """What the monitor says in twenty seconds, starting with its acceptance and its greeting."""
    blocks = (replace(block, alerts=alerts) for block in numbered_blocks())
    monitor = Monitor(blocks, Setup(), 0.0, serial=False)
    monitor.receive(association.request(association.Profile(mtu_bytes=mtu_bytes)), 0.0)
    said = monitor.step(0.0)
    monitor.receive(messages.confirm_creation(1, messages.SYSTEM_OBJECT, 0), 0.2)
    monitor.receive(
        messages.set_wave_list(2, (*leads, ids.RESP, ids.OXIMETERS["plain"].pleth)), 0.4
    )
    for cycle in range(1, 21):
        for object_class in ObjectClass:
            request = messages.poll(3, object_class, Group.ALL, 30.0)
            monitor.receive(request, cycle * CYCLE_S - 0.5 + object_class / 200)
        said += monitor.step(cycle * CYCLE_S + 0.01)
    return [*said, association.ABORT, association.REFUSE, association.RELEASED]


def damaged(data: bytes, chance: random.Random) -> bytes:
    result = bytearray(data)
    for _ in range(chance.choice((1, 1, 2, 8))):
        # Lengths, counts and stamps crowd the start of a message.
        at = chance.randrange(min(len(result), chance.choice((64, 4096))) + 1)
        match chance.randrange(8):
            case 0:
                del result[at : at + chance.choice((1, 2, 4096))]
            case 1:
                result[at:at] = chance.randbytes(chance.randrange(1, 9))
            case 2 | 3 | 4:
                result[at & ~1 : (at & ~1) + 2] = chance.choice(_EDGES).to_bytes(2, "big")
            case _:
                result[at : at + 1] = chance.randbytes(1)
    return bytes(result)


def line_input(message: bytes, framing: SerialFraming, chance: random.Random) -> bytes:
    match chance.randrange(20):
        case 0:
            return chance.randbytes(chance.choice((3, 300, 6000)))
        case 1:
            return b"\xc0" + bytes([chance.choice((0x7D, 0x00, 0xC0))]) * chance.randrange(600)
        case 2 | 3:
            return damaged(framing.pack(message), chance)
    return framing.pack(damaged(message, chance))


def check(block: Block, start_ms: int) -> None:
    """The promises on which the pipeline relies."""
    assert start_ms == block.start_ms < block.end_ms
    for wave in block.waves.values():
        first, stop = (sample_index(ms, wave.rate_hz) for ms in (block.start_ms, block.end_ms))
        assert len(wave.samples) == stop - first


def fuzz(inputs: int, seed: int) -> Outcome:
    chance, framing, outcome = random.Random(seed), SerialFraming(), Outcome()
    conversations = [
        conversation((ids.LEADS["II"],), 1000, frozenset({"apnea"})),
        conversation((ids.ECG, ids.LEADS["II"]), 700, frozenset(ALERTS)),
    ]
    script = ((said, at) for said in itertools.cycle(conversations) for at in range(len(said)))
    client, end_ms = Client(MonitorSettings(allow_demo=True), 0.0), 0
    for number, (said, at) in enumerate(itertools.islice(script, inputs)):
        data, now_s = line_input(said[at], framing, chance), number * INPUT_SPACING_S
        started_s = time.process_time()
        client.receive(data, now_s)
        if at == 1:
            client.receive(framing.pack(said[0]) + framing.pack(said[1]), now_s)
        if number % 4 == 0:
            for block in client.step(now_s)[1]:
                check(block, end_ms)
                end_ms, outcome.blocks = block.end_ms, outcome.blocks + 1
        outcome.slowest_cpu_s = max(outcome.slowest_cpu_s, time.process_time() - started_s)
        if number % 499 == 0:
            state_bytes = len(pickle.dumps(client))
            outcome.largest_state_bytes = max(outcome.largest_state_bytes, state_bytes)
    outcome.rejected = client.statistics.bad_frames
    return outcome


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--inputs", type=int, default=1_000_000)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    outcome = fuzz(args.inputs, args.seed)
    print_table(
        ["Inputs", "Frames rejected", "Blocks made", "Largest state", "Slowest input"],
        [
            [
                *(f"{count:,}" for count in (args.inputs, outcome.rejected, outcome.blocks)),
                f"{outcome.largest_state_bytes / 1000:.0f} kB",
                f"{1000 * outcome.slowest_cpu_s:.0f} ms",
            ]
        ],
    )
    if outcome.largest_state_bytes > MAX_STATE_BYTES or outcome.slowest_cpu_s > MAX_INPUT_CPU_S:
        raise SystemExit("the client grew or hung")


if __name__ == "__main__":
    main()
