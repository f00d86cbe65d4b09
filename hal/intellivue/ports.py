"""The two ways to reach a monitor. Neither ever blocks, and both raise only OSError."""

import contextlib
import errno
import os
import socket
import termios
from pathlib import Path
from typing import Protocol

import serial

from hal.blocks import LinkFault
from hal.intellivue.settings import DEFAULT_SERIAL, MonitorSettings, udp_address
from hal.intellivue.wire.framing import END

READ_BYTES = 4096
MAX_READS = 16  # in one go, so that a flood cannot keep us from the rest of the loop
_DENIED = (errno.EACCES, errno.EPERM, errno.EBUSY, errno.EWOULDBLOCK)


class Port(Protocol):
    trickling: bool  # the last read was short and ended inside a frame

    def fileno(self) -> int: ...

    def read(self) -> list[bytes]:
        """What has arrived. Call it only when `select` finds the port readable."""

    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...


class SerialPort:
    def __init__(self, path: Path, baud: int) -> None:
        self.trickling = False
        try:
            # The lock keeps a second copy of the service from talking over this one.
            self._serial = serial.Serial(str(path), baud, timeout=0, exclusive=True)
        except (termios.error, ValueError) as error:
            raise OSError(errno.ENODEV, f"{path} is not a usable serial port") from error

    def fileno(self) -> int:
        return int(self._serial.fileno())

    def read(self) -> list[bytes]:
        pieces: list[bytes] = []
        with contextlib.suppress(BlockingIOError):
            while len(pieces) < MAX_READS and (piece := os.read(self.fileno(), READ_BYTES)):
                pieces.append(piece)
            if not pieces:
                raise OSError(errno.ENODEV, "the serial adapter has gone")
        data = b"".join(pieces)
        self.trickling = len(data) < READ_BYTES // 2 and not data.endswith(END)
        return [data]

    def write(self, data: bytes) -> None:
        # What a full port does not take is lost, like a damaged frame, and is asked for again.
        with contextlib.suppress(BlockingIOError):
            os.write(self.fileno(), data)

    def close(self) -> None:
        self._serial.close()


class UdpPort:
    """Connected, so that the kernel drops datagrams from anyone but the configured monitor.

    Errors count as silence. A new socket would be a new client, which the monitor would refuse.
    """

    trickling = False

    def __init__(self, address: tuple[str, int]) -> None:
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self._socket.setblocking(False)
            self._socket.connect(address)
        except OSError:
            self._socket.close()
            raise

    def fileno(self) -> int:
        return self._socket.fileno()

    def read(self) -> list[bytes]:
        datagrams: list[bytes] = []
        with contextlib.suppress(OSError):
            while len(datagrams) < 8 * MAX_READS:
                datagrams.append(self._socket.recv(READ_BYTES))
        return datagrams

    def write(self, data: bytes) -> None:
        with contextlib.suppress(OSError):
            self._socket.send(data)

    def close(self) -> None:
        self._socket.close()


def open_port(settings: MonitorSettings) -> Port:
    if settings.udp is not None:
        return UdpPort(udp_address(settings.udp))
    return SerialPort(settings.serial or DEFAULT_SERIAL, settings.baud)


def fault_of(error: OSError) -> LinkFault:
    return LinkFault.NO_PERMISSION if error.errno in _DENIED else LinkFault.NO_DEVICE
