"""Runs the stages in order. Those that install keep their disk image, and are not run again."""

import argparse
import random
import shutil
import time
from pathlib import Path

from acceptance.boot import checks, image
from acceptance.boot.checks import say
from acceptance.boot.guest import OLDEST_CPU, Guest, qemu
from acceptance.debian import CHECKOUT, make_wheels, run

RELEASE = "d0ed477"
KEPT = ("debian", "released", "upgraded")
STAGES = (*KEPT, "installed", "processor", "service", "cuts", "unsynced")


class Stages:
    """Each stage boots a copy of an earlier stage's disk, so a failure spoils nothing."""

    def __init__(self, build: Path, cuts: int, seed: int) -> None:
        self._build, self._cuts, self._chance = build, cuts, random.Random(seed)
        self._disk, self._kit = build / "work.img", build / "kit"

    def run(self, stage: str) -> None:
        kept = self._build / f"{stage}.img"
        if kept.exists():
            say(f"== {stage}: kept from an earlier run")
            return
        say(f"== {stage}")
        began = time.monotonic()
        getattr(self, stage)()
        if stage in KEPT:
            self._disk.rename(kept)
        say(f"== {stage} passed in {time.monotonic() - began:.0f} s")

    def debian(self) -> None:
        image.make_kernel(self._build)
        image.make_root(self._build, self._disk)
        drive = f"if=virtio,format=raw,cache=unsafe,file={self._disk}"
        run(*qemu(self._build, "-drive", drive, boot="first=/first-boot.sh"))
        log = self._build / "console.log"
        assert b"first boot done" in log.read_bytes(), f"see {log}"

    def released(self) -> None:
        source = self._build / "released"
        run("git", "archive", "--prefix=released/", "-o", f"{source}.tar", RELEASE, cwd=CHECKOUT)
        shutil.unpack_archive(f"{source}.tar", self._build)
        self._pack("old", source)
        with self._boot_copy_of("debian") as guest:
            checks.install(guest, "old")
            guest.shut_down()

    def upgraded(self) -> None:
        self._pack("new", CHECKOUT)
        with self._boot_copy_of("released") as guest:
            checks.upgrade(guest)
            guest.shut_down()

    def installed(self) -> None:
        self._pack("new", CHECKOUT)
        with self._boot_copy_of("debian") as guest:
            checks.install_afresh(guest)

    def processor(self) -> None:
        shutil.copytree(CHECKOUT / "deploy", self._kit / "new/deploy", dirs_exist_ok=True)
        with self._boot_copy_of("debian", cpu="core2duo") as guest:
            checks.refuse_old_processor(guest)

    def service(self) -> None:
        with self._boot_copy_of("upgraded") as guest:
            checks.operate(guest)

    def cuts(self) -> None:
        self._copy("upgraded")
        checks.cut_power(self._boot, self._cuts, self._chance)

    def unsynced(self) -> None:
        """The test of the test: the cuts must find out a ledger that is not synced."""
        source = "/opt/flowcomputer/current/lib/*/site-packages/flowcomputer/ledger/database.py"
        with self._boot_copy_of("upgraded") as guest:
            guest.shell(f"grep 'synchronous = FULL' {source}")
            guest.shell(f"sed -i 's/synchronous = FULL/synchronous = OFF/' {source}; sync")
        try:
            checks.cut_power(self._boot, 3, self._chance)
        except checks.TotalFellError as fall:
            say(f"with synchronous = OFF, as it should: {fall}")
        else:
            raise AssertionError("no total fell with synchronous = OFF, so the cuts prove nothing")

    def _pack(self, name: str, source: Path) -> None:
        """What a technician would carry to the PC."""
        shutil.rmtree(self._kit / name, ignore_errors=True)
        shutil.copytree(source / "deploy", self._kit / name / "deploy")
        make_wheels(source, self._kit / name / "wheels")

    def _copy(self, stage: str) -> None:
        run("cp", "--sparse=always", self._build / f"{stage}.img", self._disk)
        shutil.copytree(image.KIT, self._kit, dirs_exist_ok=True)
        image.make_disk(self._kit, self._build / "kit.img")

    def _boot(self, cpu: str = OLDEST_CPU) -> Guest:
        return Guest(self._build, self._disk, self._chance, cpu)

    def _boot_copy_of(self, stage: str, cpu: str = OLDEST_CPU) -> Guest:
        self._copy(stage)
        return self._boot(cpu)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m acceptance.boot", description=__doc__)
    parser.add_argument("stages", nargs="*", help=f"only these, of: {', '.join(STAGES)}")
    parser.add_argument("--build", type=Path, default=CHECKOUT / "build/boot")
    parser.add_argument("--cuts", type=int, default=20)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    if set(arguments.stages) - set(STAGES) or arguments.cuts < 1:
        parser.error(f"give at least one cut, and stages from: {', '.join(STAGES)}")
    arguments.build.mkdir(parents=True, exist_ok=True)
    stages = Stages(arguments.build.resolve(), arguments.cuts, arguments.seed)
    for stage in arguments.stages or STAGES:
        stages.run(stage)


if __name__ == "__main__":
    main()
