"""Build and test capmetrics for other systems, from a Debian machine on x86-64.

    python3 scripts/run.py platforms [name ...]
    python3 scripts/run.py wheel

Zig's Clang is the cross compiler, and the project's own CMake files drive it. Other Pythons come from
conda-forge, so `micromamba` must be on the path. Everything is kept in build/platforms.
"""

import argparse
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import tomllib
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from run import ROOT, requirements

WORK = ROOT / "build/platforms"
PACKAGES = Path(sysconfig.get_path("purelib"))
ZIG = str(PACKAGES / "ziglang/zig")
TOOLCHAIN = ROOT / "cmake/zig.cmake"
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
OLDEST_PYTHON = PROJECT["requires-python"].removeprefix(">=")
NEWEST_WITH_PEERS = "3.14"  # the newest Python for which pyfixest has wheels
WINDOWS, ARM64, MACOS = "x86_64-windows-gnu", "aarch64-linux-gnu.2.28", "aarch64-macos.11.0"
JOBS = str(os.cpu_count() or 1)
OWN_TESTS = [
    "tests/test_smoke.py",
    "tests/measure/test_stocks.py",
    "tests/measure/test_filters.py",
]
FILE_TESTS = [f"tests/data/test_{name}.py" for name in ("reading", "writing", "encodings")]


def run(*command: object, **variables: object) -> None:
    """Run a command.

    Its output goes through a pipe, because Python under Wine cannot write its output to a file.
    """
    environment = {**os.environ, **{name: str(value) for name, value in variables.items()}}
    with subprocess.Popen(
        [str(word) for word in command],
        cwd=ROOT,
        env=environment,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    ) as process:
        for line in process.stdout or ():
            print(line.decode(errors="replace"), end="", flush=True)
    if process.returncode:
        sys.exit(f"{command[0]} ended with status {process.returncode}")


def need_debian(*packages: str) -> None:
    if subprocess.run(["dpkg", "-s", *packages], capture_output=True, check=False).returncode:
        sudo = ["sudo"] if os.getuid() else []
        run(*sudo, "apt-get", "update", "-qq")
        run(*sudo, "apt-get", "install", "-y", "-qq", "--no-install-recommends", *packages)


def conda_environment(name: str, platform: str, *packages: str) -> Path:
    if not shutil.which("micromamba"):
        sys.exit(f"{name} takes its programs from conda-forge: put micromamba on the path")
    prefix = WORK / name / "python"
    shutil.rmtree(prefix, ignore_errors=True)
    options = ["--quiet", "--yes", "--no-pyc", "--prefix", prefix, "--platform", platform]
    run(
        "micromamba",
        "create",
        *options,
        "--channel",
        "conda-forge",
        *packages,
        CONDA_OVERRIDE_WIN=10,
    )
    return prefix


def pip_install(*arguments: object) -> None:
    run(
        "uv",
        "pip",
        "install",
        "--quiet",
        "--system-certs",
        "--refresh-package=capmetrics",
        *arguments,
    )


def lowest_versions(*extras: str) -> list[str]:
    """Each of the product's requirements, pinned at its lowest allowed version."""
    needed = [
        *PROJECT["dependencies"],
        *(each for name in extras for each in requirements(PROJECT, name)),
    ]
    return [each.replace(">=", "==") for each in needed]


def cross_build(target: str, folder: Path, *options: str) -> None:
    settings = [
        "--toolchain",
        TOOLCHAIN,
        f"-DCMAKE_PREFIX_PATH={PACKAGES}",
        "-DCAPMETRICS_WERROR=ON",
    ]
    configure = ["cmake", "-S", ROOT, "-B", folder, "-G", "Ninja", "--log-level=WARNING"]
    run(*configure, *settings, *options, ZIG=ZIG, ZIG_TARGET=target)
    run("cmake", "--build", folder, "--parallel", JOBS, "--", "--quiet", ZIG=ZIG, ZIG_TARGET=target)


def run_cpp_tests(target: str, folder: Path, emulator: Sequence[str]) -> None:
    runner = f"-DCMAKE_CROSSCOMPILING_EMULATOR={';'.join(emulator)}"
    cross_build(target, folder, "-DCAPMETRICS_TESTS=ON", runner)
    run(
        "ctest", "--test-dir", folder, "--output-on-failure", "--no-tests=error", "--parallel", JOBS
    )


def install_package(target: str, folder: Path, site: Path, *options: str) -> None:
    """Put our Python sources and cross-compiled modules into another Python's site-packages."""
    cross_build(target, folder, "-DCAPMETRICS_PYTHON=ON", *options)
    shutil.copytree(ROOT / "python/capmetrics", site / "capmetrics")
    run("cmake", "--install", folder, "--prefix", site)


def windows() -> None:
    """Under Wine, with the oldest NumPy that we allow, whose default integer has 32 bits there."""
    need_debian("wine", "wine64")
    python = conda_environment("windows", "win-64", f"python={OLDEST_PYTHON}")
    # Wine's folder links to the whole disk, which a build of the sdist would follow from the checkout.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as drives:
        os.environ.update(WINEPREFIX=drives, WINEDEBUG="-all", WINEPATH=str(python / "Library/bin"))
        run("wine", "wineboot", "--init")
        test_under_wine(WORK / "windows", python)


def test_under_wine(work: Path, python: Path) -> None:
    run_cpp_tests(WINDOWS, work / "cpp", ["wine"])

    site = python / "Lib/site-packages"
    wheels = ["--python-platform", "x86_64-pc-windows-msvc", "--python-version", OLDEST_PYTHON]
    pip_install(
        "--target", site, *wheels, "--only-binary", ":all:", "pytest", *lowest_versions("all")
    )
    # Wine 8 lacks the one function that wheels written in Rust take from this library.
    shim = ROOT / "scripts/process_prng.c"
    run(ZIG, "cc", "-target", WINDOWS, "-shared", shim, "-o", python / "bcryptprimitives.dll")
    install_package(
        WINDOWS,
        work / "module",
        site,
        f"-DPython_INCLUDE_DIR={python / 'include'}",
        f"-DPython_LIBRARY={python / 'libs' / ('python' + OLDEST_PYTHON.replace('.', '') + '.lib')}",
        "-DPYTHON_MODULE_EXTENSION=.pyd",
    )
    # Dask's cluster does not start under Wine.
    tests = [*OWN_TESTS, *FILE_TESTS, "tests/test_cli.py", "-k", "not scheduler"]
    run("wine", python / "python.exe", "-m", "pytest", "-q", *tests)


def arm64() -> None:
    """Test for arm64 under qemu. Tests that start a process cannot run there."""
    need_debian("qemu-user", "libc6-arm64-cross")
    work, qemu = WORK / "arm64", ["qemu-aarch64", "-L", "/usr/aarch64-linux-gnu"]
    run_cpp_tests(ARM64, work / "cpp", qemu)

    python = conda_environment("arm64", "linux-aarch64", f"python={OLDEST_PYTHON}", "libstdcxx")
    site = python / f"lib/python{OLDEST_PYTHON}/site-packages"
    wheels = ["--python-platform", "aarch64-manylinux_2_28", "--python-version", OLDEST_PYTHON]
    pip_install(
        "--target", site, *wheels, "--only-binary", ":all:", "pytest", *PROJECT["dependencies"]
    )
    headers = f"-DPython_INCLUDE_DIR={python / f'include/python{OLDEST_PYTHON}'}"
    install_package(ARM64, work / "module", site, headers, "-DPYTHON_MODULE_EXTENSION=.so")
    libraries = ["-E", f"LD_LIBRARY_PATH={python / 'lib'}"]
    run(*qemu, *libraries, python / "bin/python", "-m", "pytest", "-q", *OWN_TESTS)


def parse(target: str, name: str, source: str, *flags: str) -> subprocess.CompletedProcess[str]:
    """Check one file of C++ for a target, and make no code."""
    path = WORK / target / f"{name}.cpp"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(source, encoding="utf-8")
    ours = [f"-I{ROOT / each}" for each in ("cpp/include", "cpp/src")]
    others = [
        PACKAGES / "cmeel.prefix/include/eigen3",
        PACKAGES / "pybind11/include",
        sysconfig.get_path("include"),
    ]
    command = [ZIG, "c++", "-target", target, "-std=c++20", "-Wall", "-Wextra", "-Werror"]
    command += [*flags, *ours]
    # Zig insists on an output, so -fsyntax-only will not do. A precompiled header is the same work.
    command += [*(f"-isystem{each}" for each in others), "-c"]
    command += ["-Xclang", "-emit-pch", str(path), "-o", str(path.with_suffix(".o"))]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def parse_all(target: str, patterns: dict[str, str], *flags: str) -> None:
    def parse_folder(name: str) -> subprocess.CompletedProcess[str]:
        includes = [f'#include "{path}"\n' for path in sorted(ROOT.glob(patterns[name]))]
        return parse(target, name, "".join(includes), *flags)

    with ThreadPoolExecutor(int(JOBS)) as pool:
        for outcome in pool.map(parse_folder, patterns):
            if outcome.returncode:
                sys.exit(outcome.stderr)


def macos() -> None:
    """Parse every source with Apple's availability checks for macOS 11, which Zig turns off by default."""
    marks = "_LIBCPP_HAS_VENDOR_AVAILABILITY_ANNOTATIONS"
    flags = [f"-U{marks}", f"-D{marks}=1"]
    control = "#include <charconv>\nvoid f(char* text) { std::to_chars(text, text + 9, 0.5); }\n"
    if "unavailable" not in parse(MACOS, "control", control, *flags).stderr:
        sys.exit("The check proves nothing: it accepts a function that came with macOS 13.3")
    patterns = {
        "core": "cpp/src/*/*.cpp",
        "bindings": "cpp/bindings/*.cpp",
        "tests": "tests/cpp/*.cpp",
    }
    programs = {path.stem: f"cpp/example/{path.name}" for path in ROOT.glob("cpp/example/*.cpp")}
    parse_all(MACOS, {**patterns, **programs}, *flags)


def windows_compile() -> None:
    """The quick part of `windows`: it needs no Wine, and no Python for Windows."""
    library = ["-DCMAKE_BUILD_TYPE=None", "-DCMAKE_CXX_FLAGS=-O0 -g0 -fno-sanitize=undefined"]
    cross_build(WINDOWS, WORK / "windows/library", *library)
    parse_all(WINDOWS, {"cpu": "cpp/bindings/cpu.hpp", "tests": "tests/cpp/*.cpp"})


def lowest() -> None:
    """The whole suite, with every dependency of the product at its lowest allowed version."""
    python = conda_environment("lowest", "linux-64", f"python={OLDEST_PYTHON}") / "bin/python"
    pip_install(
        "--python",
        python,
        "--config-settings=cmake.define.CAPMETRICS_ISA=native",
        ".[test]",
        *lowest_versions("all"),
    )
    run(python, "-m", "pytest", "-q", "-n", JOBS, "--tb=short")


def test_sdist(name: str, version: str, extra: str, *tests: str) -> None:
    prefix = conda_environment(name, "linux-64", version, "eigen>=5")
    python, dist = prefix / "bin/python", WORK / name / "dist"
    run("uv", "build", "--quiet", "--system-certs", "--sdist", "--clear", "--out-dir", dist)
    (sdist,) = dist.glob("*.tar.gz")
    defines = ["CAPMETRICS_ISA=native", f"Eigen3_DIR={prefix / 'share/eigen3/cmake'}"]
    settings = [f"--config-settings-package=capmetrics:cmake.define.{each}" for each in defines]
    package = f"capmetrics[{extra}] @ {sdist.as_uri()}"
    # A peer needs numba. Its old pre-releases accept any NumPy, and then fail with the newest one.
    numba = ["--only-binary", "numba", "--prerelease", "disallow"]
    pip_install("--python", python, *numba, *settings, "pytest-xdist", package)
    run(python, "--version")
    run(python, "-m", "pytest", "-q", "-n", JOBS, "--tb=short", *tests)


def newest() -> None:
    """From the sdist, against Eigen 5. On the very newest Python, only the tests that need no peer."""
    test_sdist("newest", f"python={NEWEST_WITH_PEERS}", "test")
    without_peers = [*OWN_TESTS, *FILE_TESTS, "tests/test_cli.py", "tests/test_runtime.py"]
    test_sdist("very-newest", "python", "all", *without_peers)


def r() -> None:
    """Install the library, and call it from R through Rcpp. R's own compiler builds both sides."""
    prefix = conda_environment("r", "linux-64", "r-base", "r-rcpp", "cxx-compiler")
    inside = ["micromamba", "run", "--prefix", prefix]
    folder, installed = WORK / "r/library", WORK / "r/installed"
    settings = [f"-DCMAKE_PREFIX_PATH={PACKAGES}", "-DCMAKE_INSTALL_LIBDIR=lib"]
    run(*inside, "cmake", "-S", ROOT, "-B", folder, "-G", "Ninja", "--log-level=WARNING", *settings)
    run(*inside, "cmake", "--build", folder, "--parallel", JOBS, "--", "--quiet")
    run("cmake", "--install", folder, "--prefix", installed)
    run(*inside, "Rscript", ROOT / "cpp/example/r/lowpass.R", installed)


def wheel() -> None:
    """Write a wheel for this Python to dist/. On Linux it runs wherever glibc is 2.28 or later."""
    raw = WORK / "wheel"
    shutil.rmtree(raw, ignore_errors=True)
    build = ["pip", "wheel", "--quiet", "--no-deps", "--no-build-isolation", "."]
    if sys.platform != "linux":
        run(*build, "--wheel-dir", "dist")
        return
    machine = os.uname().machine
    toolchain = f"--config-settings=cmake.args=--toolchain={TOOLCHAIN}"
    run(*build, "--wheel-dir", raw, toolchain, ZIG=ZIG, ZIG_TARGET=f"{machine}-linux-gnu.2.28")
    repair = ["auditwheel", "repair", "--only-plat", "--plat", f"manylinux_2_28_{machine}"]
    run(*repair, "--wheel-dir", "dist", *raw.glob("*.whl"))


TARGETS: dict[str, Callable[[], None]] = {
    each.__name__.replace("_", "-"): each
    for each in (macos, windows_compile, windows, arm64, lowest, newest, r, wheel)
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument(
        "names", nargs="*", metavar="name", help=f"{', '.join(TARGETS)}; by default all"
    )
    names = parser.parse_args().names or list(TARGETS)
    if unknown := set(names) - set(TARGETS):
        parser.error(f"name must be among {', '.join(TARGETS)}; received {', '.join(unknown)}")
    for name in names:
        print(f"== {name}", flush=True)
        TARGETS[name]()
    print(f"Passed: {', '.join(names)}")


if __name__ == "__main__":
    main()
