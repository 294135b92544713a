"""python -m ems_bridge.core --state FILE"""

import argparse
import signal
from pathlib import Path

from ems_bridge import lifeline, logs
from ems_bridge.address import Address


def main() -> None:
    lifeline.hold()
    parser = argparse.ArgumentParser(prog="python -m ems_bridge.core", description="Energy Panel's EMS core.")
    parser.add_argument("--state", type=Path, required=True, metavar="FILE")
    state_path = parser.parse_args().state
    logs.set_up("core")

    from ems_bridge.core.service import Core  # after `hold`, since the solver takes a moment to load

    core = Core(Address.from_environment(), state_path)
    signal.signal(signal.SIGTERM, lambda *_: core.stop())
    core.run()


if __name__ == "__main__":
    main()
