"""Where the virtual monitor meets a client: a pseudo-terminal, a serial port or loopback UDP."""

import contextlib
import fcntl
import os
import socket
import tty
from collections.abc import Set
from pathlib import Path

import serial

from hal.errors import DeviceError
from hal.intellivue.wire.association import REFUSE, Kind
from hal.virtual.monitor.faults import PORT_FAULTS, Fault

READ_BYTES = 4096
LOOPBACK = "127.0.0.1"


class SerialLine:
    """Keeps what the line will not take yet, so that nothing is lost to a slow reader."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._unsent = b""
        os.set_blocking(descriptor, False)

    def fileno(self) -> int:
        return self._descriptor

    @property
    def held_up(self) -> bool:
        return bool(self._unsent)

    def read(self, associated: bool) -> bytes:
        with contextlib.suppress(BlockingIOError):
            return os.read(self._descriptor, READ_BYTES)
        return b""

    def write(self, frames: list[bytes], associated: bool) -> None:
        self._unsent += b"".join(frames)
        if self._unsent:
            with contextlib.suppress(BlockingIOError):
                self._unsent = self._unsent[os.write(self._descriptor, self._unsent) :]
        if not associated:
            self._unsent = b""

    def follow(self, faults: Set[Fault]) -> None:
        """A real port cannot be unplugged from here; to the client it only falls silent."""

    def close(self) -> None:
        os.close(self._descriptor)


def open_device(path: Path) -> SerialLine:
    """A real port, wired to the box's as a monitor would be."""
    try:
        with serial.Serial(str(path), 115200) as port:
            return SerialLine(os.dup(port.fileno()))
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else "it is not a serial port"
        raise DeviceError(
            f"cannot use {path}: {cause}. Check the port's name and its permissions."
        ) from error


class PseudoTerminal(SerialLine):
    """With a link to it, as udev makes for an adapter."""

    def __init__(self, link: Path) -> None:
        # A link to a terminal is taken to be left by a virtual monitor that was killed.
        if os.path.lexists(link) and not _links_to_terminal(link):
            raise DeviceError(f"{link} already exists. Give a path for a new link.")
        self._link = link
        self._faults: Set[Fault] = frozenset()
        self._open()
        self._show()

    def follow(self, faults: Set[Fault]) -> None:
        if faults & PORT_FAULTS == self._faults:
            return
        if Fault.UNPLUGGED not in self._faults:
            self._remove_link()
            old = self._descriptor, self._far_end
            self._open()  # while the old one is open, so that it gets another number
            for descriptor in old:
                os.close(descriptor)
        self._faults = faults & PORT_FAULTS
        if Fault.UNPLUGGED not in self._faults:
            self._show()

    def close(self) -> None:
        self._remove_link()
        os.close(self._far_end)
        super().close()

    def _open(self) -> None:
        # Holding the far end open keeps the terminal alive between clients.
        near_end, self._far_end = os.openpty()
        tty.setraw(self._far_end)
        super().__init__(near_end)

    def _show(self) -> None:
        if Fault.NO_PERMISSION in self._faults:
            os.fchmod(self._far_end, 0)
            fcntl.flock(self._far_end, fcntl.LOCK_EX)  # root is kept out only by the lock
        try:
            self._link.unlink(missing_ok=True)
            self._link.symlink_to(os.ttyname(self._far_end))
        except OSError as error:
            message = f"cannot make the link {self._link}: {error.strerror}. Give another path."
            raise DeviceError(message) from error

    def _remove_link(self) -> None:
        with contextlib.suppress(OSError):
            if os.readlink(self._link) == os.ttyname(self._far_end):
                self._link.unlink()


def _links_to_terminal(path: Path) -> bool:
    return path.is_symlink() and os.readlink(path).startswith("/dev/pts/")


class LoopbackUdp:
    """Serves one client at a time. Datagrams cannot wait, so a slow one loses them."""

    held_up = False

    def __init__(self, port: int) -> None:
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._client: tuple[str, int] | None = None
        try:
            self._socket.bind((LOOPBACK, port))
        except OSError as error:
            self._socket.close()
            raise DeviceError(f"UDP port {port}: {error.strerror}. Give another.") from error
        self._socket.setblocking(False)
        self.address = f"{LOOPBACK}:{self._socket.getsockname()[1]}"

    def fileno(self) -> int:
        return self._socket.fileno()

    def read(self, associated: bool) -> bytes:
        with contextlib.suppress(BlockingIOError):
            data, sender = self._socket.recvfrom(READ_BYTES)
            if not associated or self._client in (None, sender):
                self._client = sender
                return data
            if data[:1] == bytes([Kind.REQUEST]):
                self._socket.sendto(REFUSE, sender)
        return b""

    def write(self, frames: list[bytes], associated: bool) -> None:
        with contextlib.suppress(BlockingIOError):
            for datagram in frames:
                if self._client is not None:
                    self._socket.sendto(datagram, self._client)

    def follow(self, faults: Set[Fault]) -> None:
        """There is no adapter to unplug; to the client the network only falls silent."""

    def close(self) -> None:
        self._socket.close()
