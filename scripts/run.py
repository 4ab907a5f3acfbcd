"""Set up a virtual environment in this checkout, and run the demo, the tests or the benchmarks.

It needs only Python and a C++20 compiler. Further arguments go to the demo or to pytest.
"""

import argparse
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
ENVIRONMENT = ROOT / ".venv"
TOOLS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
BUILD = ROOT / "build"


def run(*command: object) -> None:
    words = [str(word) for word in command]
    path = f"{TOOLS}{os.pathsep}{os.environ.get('PATH', '')}"
    done = subprocess.run(
        [TOOLS / words[0], *words[1:]], cwd=ROOT, env={**os.environ, "PATH": path}, check=False
    )
    if done.returncode:
        sys.exit(done.returncode)


def install(extra: str | None) -> None:
    if not (TOOLS / "pip").exists() and not (TOOLS / "pip.exe").exists():
        venv.create(ENVIRONMENT, with_pip=True)
    print("Building capmetrics, which takes a few minutes.", flush=True)
    run(
        "python", "-m", "pip", "install", "--quiet", "--no-compile", f".[{extra}]" if extra else "."
    )


def build_and_test(source: Path, folder: Path, *options: str) -> None:
    query = "import sysconfig; print(sysconfig.get_path('purelib'))"
    packages = subprocess.check_output([TOOLS / "python", "-c", query], text=True).strip()
    prefixes = f"-DCMAKE_PREFIX_PATH={packages};{BUILD / 'installed'}"
    run(
        "cmake",
        "-S",
        source,
        "-B",
        folder,
        "-G",
        "Ninja",
        "--log-level=WARNING",
        prefixes,
        *options,
    )
    run("cmake", "--build", folder, "--parallel", os.cpu_count() or 1, "--", "--quiet")
    run("ctest", "--test-dir", folder, "--output-on-failure", "--no-tests=error")


def test_cpp() -> None:
    """The library's own tests, then the example against the installed library."""
    build_and_test(ROOT, BUILD / "library", "-DCAPMETRICS_TESTS=ON")
    run("cmake", "--install", BUILD / "library", "--prefix", BUILD / "installed")
    build_and_test(ROOT / "cpp/example", BUILD / "example")
    version = subprocess.check_output([TOOLS / "capmetrics", "--version"], text=True)
    if "avx2" in version:
        flags = "/arch:AVX2" if os.name == "nt" else "-march=x86-64-v3"
        build_and_test(ROOT / "cpp/example", BUILD / "example-avx2", f"-DCMAKE_CXX_FLAGS={flags}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", choices=["demo", "test", "bench"])
    options, rest = parser.parse_known_args()
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("capmetrics needs Python 3.11 or later")
    install(None if options.job == "demo" else options.job)
    if options.job == "demo":
        run("capmetrics", "demo", *rest)
    elif options.job == "bench":
        run("python", "bench/run.py", *rest)
    else:
        test_cpp()
        run("python", "-m", "pytest", "-q", "-n", min(os.cpu_count() or 1, 4), *rest)


if __name__ == "__main__":
    main()
