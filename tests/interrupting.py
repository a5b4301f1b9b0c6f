"""Press Ctrl-C at random moments of every command, and print each run that crashes or shows a traceback.

Run it in a copy of docs/examples, with the number of interrupts. Each run is a fork, and so need not start Python anew.
"""

import faulthandler
import itertools
import os
import random
import signal
import sys
import time
from pathlib import Path

from supplynet.cli import main

COMMANDS = [
    "solve hexagon-37 --starts 8 --workers 1 --out result.json",
    "solve hexagon-19 --damage 0.9 --starts 4 --workers 2",
    "solve hexagon-19 --start-from smoothed --starts 1 --workers 1",
    "solve houses.csv --streets streets.geojson --catalogue heat-pipes.csv --starts 4 --workers 1",
    "solve grid.m --gamma 0.5 --reinforce --max-cost 10% --starts 2 --workers 1",
    "size village.inp --catalogue sizes.csv --min-pressure 30m --starts 2 --workers 1",
    "reconfigure feeder.m --starts 4 --workers 1",
    "analyse veins.csv --root 0 --uniform-demand 1 --fit damage",
    "compare five-node --starts 1 --workers 1",
    "sweep five-node --vary gamma=0.8:0.9:3 --starts 2 --workers 1",
    "loops result.json --top 2",
    "check result.json",
    "plot result.json --out design.png",
    "generate hexagon --radius 20 --out generated.json",
    "convert town.inp --gamma 0.5 --out converted.json",
    "reproduce 2c --out figures --workers 1",
]
LONGEST_WAIT = 0.6  # seconds before the interrupt
PATIENCE = 60  # seconds after it
OUTPUT = Path("printed.txt")


def run_quietly(command):
    with OUTPUT.open("w") as file:
        streams = [os.dup(1), os.dup(2)]
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
        try:
            return main(command.split())
        finally:
            sys.stdout.flush()
            os.dup2(streams[0], 1)
            os.dup2(streams[1], 2)


def run_until_interrupted(command, wait):
    """In a fork. The command begins again if it ends too soon."""
    faulthandler.enable()
    signal.alarm(PATIENCE)
    parent = os.getpid()
    if not os.fork():
        time.sleep(wait)
        os.kill(parent, signal.SIGINT)
        os._exit(0)
    ends = time.time() + wait
    try:
        while (status := run_quietly(command)) == 0 and time.time() < ends:
            pass
    except KeyboardInterrupt:  # between two runs
        status = 130
    return status


def fault_of(command, wait):
    if not (child := os.fork()):
        status = 70
        try:
            status = run_until_interrupted(command, wait)
            signal.signal(signal.SIGINT, signal.SIG_IGN)
        except KeyboardInterrupt:
            status = 130
        finally:
            os._exit(status)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    printed = OUTPUT.read_text()
    return None if status in (0, 130) and "Traceback" not in printed else f"exit status {status}\n{printed[:3000]}"


def interrupt(count):
    signal.signal(signal.SIGINT, signal.default_int_handler)
    seconds = {}
    for command in COMMANDS:
        begun = time.time()
        assert run_quietly(command) == 0, OUTPUT.read_text()
        seconds[command] = time.time() - begun
    rng = random.Random(0)
    for command in itertools.islice(itertools.cycle(COMMANDS), count):
        wait = rng.uniform(0.01, min(seconds[command], LONGEST_WAIT))
        if fault := fault_of(command, wait):
            print(f"{command}, after {wait:.3f} s: {fault}")


if __name__ == "__main__":
    interrupt(int(sys.argv[1]))
