"""Where the live page is served, who may work it, and when the unit's shifts begin."""

import ipaddress
import re
from dataclasses import dataclass, field

_TIME = r"([01][0-9]|2[0-3]):[0-5][0-9]"


@dataclass(frozen=True)
class PageSettings:
    enabled: bool = True
    address: str = "127.0.0.1"
    port: int = field(default=8770, metadata={"range": (0, 65535)})  # 0 takes any free one
    names: tuple[str, ...] = ()  # by which browsers may ask for the box, beside its address
    controls: bool = True
    screen_user: str | None = None  # if set, only this user's browser is the box's own screen
    shifts: tuple[str, ...] = ("07:00", "19:00")

    def __post_init__(self) -> None:
        try:
            ipaddress.ip_address(self.address)
        except ValueError:
            raise ValueError(
                f'address is "{self.address}"; it must be an IP address with no port: "127.0.0.1" '
                'for this box alone, or "0.0.0.0" for every network that it is on'
            ) from None
        for name in self.names:
            if not re.fullmatch(r"[\w.-]+", name, re.ASCII):
                raise ValueError(
                    f'names holds "{name}"; write each as a bare host name, such as "cot4.local"'
                )
        if not self.shifts or not all(re.fullmatch(_TIME, each) for each in self.shifts):
            raise ValueError(
                "shifts must give the time at which each begins, on the 24-hour clock, "
                'as in ["07:30", "19:30"]'
            )
