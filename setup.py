"""Finds the packages. The three lower layers stand beside `supplynet/`, and are installed inside it."""

from setuptools import find_packages, setup

FOLDERS = {
    "supplynet": "supplynet",
    "supplynet.instances": "instances",
    "supplynet.formulations": "formulations",
    "supplynet.solvers": "solvers",
}
SUBPACKAGES = [f"{package}.{name}" for package, folder in FOLDERS.items() for name in find_packages(folder)]

setup(packages=[*FOLDERS, *SUBPACKAGES], package_dir=FOLDERS)
