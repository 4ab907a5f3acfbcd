"""Set up a virtual environment in this checkout, and run one job in it.

    demo        simulated accounts to an estimate
    test        every test, C++ and Python
    pytest      the Python tests alone, built for this processor alone
    coverage    the same, with the share of the Python lines that they run
    bench       the benchmarks
    wheel       a wheel in dist/ that can be handed out
    platforms   tests for other systems, for R, and for the lowest and newest dependencies

It needs only Python and a C++20 compiler. Further arguments go to the job.
"""

import argparse
import hashlib
import os
import re
import subprocess
import sys
import venv
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).resolve().parent.parent
ENVIRONMENT = ROOT / ".venv"
TOOLS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
BUILD = ROOT / "build"
STAMP = ENVIRONMENT / "installed.txt"  # a line for each install that is still current
WORKERS = min(os.cpu_count() or 1, 4)
SOURCES = ("pyproject.toml", "CMakeLists.txt", "cmake/*", "cpp/**/*.?pp", "python/*/_version.py")


class Job(NamedTuple):
    extra: str
    instruction_sets: str  # "all"; "native" for this processor's alone; "" if it builds by itself


JOBS = {
    "demo": Job("", "native"),
    "pytest": Job("test", "native"),
    "test": Job("test", "all"),
    "coverage": Job("test", "native"),
    "bench": Job("bench", "all"),
    "wheel": Job("platforms", ""),
    "platforms": Job("platforms", ""),
}


def start(*command: object, **options: Any) -> subprocess.Popen[str]:
    words = [str(word) for word in command]
    path = f"{TOOLS}{os.pathsep}{os.environ.get('PATH', '')}"
    return subprocess.Popen(
        [TOOLS / words[0], *words[1:]],
        cwd=ROOT,
        # Installs skip compiling to bytecode, so each module is compiled and kept when first imported.
        env={**os.environ, "PATH": path, "PYTHONDONTWRITEBYTECODE": ""},
        text=True,
        **options,
    )


def run(*command: object) -> None:
    if status := start(*command).wait():
        sys.exit(status)


def run_showing_steps(*command: object) -> None:
    """Shows Ninja's count of steps, and the whole output only if the command fails."""
    lines = []
    with start(*command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        for line in process.stdout or ():
            lines.append(line)
            if step := re.match(r"\s*\[(\d+)/(\d+)\] (Building|Linking)", line):
                print(f"  step {step[1]} of {step[2]}", flush=True)
    if process.returncode:
        sys.exit("".join(lines))


def fingerprint() -> str:
    digest = hashlib.sha256()
    for path in sorted(path for pattern in SOURCES for path in ROOT.glob(pattern)):
        digest.update(f"{path.relative_to(ROOT)}\0".encode() + path.read_bytes())
    # The editable install follows edits to Python files, but not their moves.
    digest.update(repr(sorted(ROOT.glob("python/**/*.py"))).encode())
    return digest.hexdigest()


def requirements(project: dict[str, Any], extra: str) -> list[str]:
    """What an extra needs, with the extras that it names in turn."""
    found = []
    for requirement in project["optional-dependencies"].get(extra, ()):
        if own := re.fullmatch(r"capmetrics\[(.*)\]", requirement):
            found += [each for name in own[1].split(",") for each in requirements(project, name)]
        else:
            found.append(requirement)
    return found


def install(job: Job) -> None:
    """The install is editable, and the build folder is kept: only C++ that changed is compiled again."""
    sources = fingerprint()
    installed = STAMP.read_text().splitlines() if STAMP.exists() else []
    if sources in installed and {job.extra, job.instruction_sets} <= set(installed):
        return
    if not (TOOLS / "pip").exists() and not (TOOLS / "pip.exe").exists():
        print("Making a virtual environment in .venv", flush=True)
        venv.create(ENVIRONMENT, with_pip=True)
    pip = ("python", "-m", "pip", "install", "--no-compile", "--disable-pip-version-check")
    import tomllib  # not before main has checked Python's version

    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    needed = [*settings["project"]["dependencies"], *requirements(settings["project"], job.extra)]
    print("Installing what capmetrics needs", flush=True)
    # Install these separately from capmetrics, because a package that comes as source needs build
    # isolation.
    run(*pip, "--quiet", *settings["build-system"]["requires"], "cmake>=3.21", "ninja", *needed)
    if not job.instruction_sets:
        return
    print("Building capmetrics", flush=True)
    STAMP.unlink(missing_ok=True)
    run_showing_steps(
        *pip,
        "--verbose",
        "--no-build-isolation",
        f"--config-settings=build-dir={BUILD / 'python'}",
        f"--config-settings=cmake.define.CAPMETRICS_ISA={job.instruction_sets}",
        "--no-deps",
        "--editable",
        ".",
    )
    STAMP.write_text("\n".join([sources, "", job.extra, "native", job.instruction_sets]))


def build_and_test(source: Path, folder: Path, *options: str) -> None:
    query = "import sysconfig; print(sysconfig.get_path('purelib'))"
    packages = subprocess.check_output([TOOLS / "python", "-c", query], text=True).strip()
    prefixes = f"-DCMAKE_PREFIX_PATH={packages};{BUILD / 'installed'}"
    # On Windows, CMake's own choice finds Visual Studio outside a developer prompt. Ninja does not.
    generator, quiet = ([], []) if os.name == "nt" else (["-G", "Ninja"], ["--", "--quiet"])
    run("cmake", "-S", source, "-B", folder, *generator, "--log-level=WARNING", prefixes, *options)
    run(
        "cmake", "--build", folder, "--config", "Release", "--parallel", os.cpu_count() or 1, *quiet
    )
    run("ctest", "--test-dir", folder, "-C", "Release", "--output-on-failure", "--no-tests=error")


def test_cpp() -> None:
    """The library's own tests, then the six models and the examples against the installed library."""
    build_and_test(ROOT, BUILD / "library", "-DCAPMETRICS_TESTS=ON")
    run(
        "cmake",
        "--install",
        BUILD / "library",
        "--config",
        "Release",
        "--prefix",
        BUILD / "installed",
    )
    build_and_test(ROOT / "tests/cpp/installed", BUILD / "models")
    build_and_test(ROOT / "cpp/example", BUILD / "example")
    version = subprocess.check_output([TOOLS / "capmetrics", "--version"], text=True)
    if "avx2" in version:
        flags = "/arch:AVX2 /EHsc" if os.name == "nt" else "-march=x86-64-v3"
        build_and_test(ROOT / "cpp/example", BUILD / "example-avx2", f"-DCMAKE_CXX_FLAGS={flags}")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("job", choices=JOBS)
    options, rest = parser.parse_known_args()
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("capmetrics needs Python 3.11 or later")
    install(JOBS[options.job])
    if options.job == "demo":
        run("capmetrics", "demo", *rest)
    elif options.job == "bench":
        run("python", "bench/run.py", *rest)
    elif options.job == "pytest":
        run("python", "-m", "pytest", "-q", *rest)
    elif options.job == "coverage":
        run(
            "python",
            "-m",
            "pytest",
            "-q",
            "-n",
            WORKERS,
            "--cov=capmetrics",
            "--cov-report=term:skip-covered",
            *rest,
        )
    elif options.job == "platforms":
        run("python", "scripts/platforms.py", *rest)
    elif options.job == "wheel":
        run("python", "scripts/platforms.py", "wheel")
    else:
        test_cpp()
        run("python", "-m", "pytest", "-q", "-n", WORKERS, *rest)


if __name__ == "__main__":
    main()
