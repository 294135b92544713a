"""python -m ems_bridge.drivers --state FILE"""

import argparse
import signal
from pathlib import Path

from ems_bridge import lifeline, logs
from ems_bridge.address import Address
from ems_bridge.drivers.service import Service


def main() -> None:
    lifeline.hold()
    parser = argparse.ArgumentParser(prog="python -m ems_bridge.drivers", description="Energy Panel's drivers.")
    parser.add_argument("--state", type=Path, required=True, metavar="FILE")
    logs.set_up("drivers")
    service = Service(Address.from_environment(), parser.parse_args().state)
    signal.signal(signal.SIGTERM, lambda *_: service.stop())
    service.run()


if __name__ == "__main__":
    main()
