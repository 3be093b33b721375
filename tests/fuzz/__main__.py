"""`python -m tests.fuzz NAME [SECONDS] [libFuzzer's options]` fuzzes one reader for that much CPU time.

The corpus grows in `.fuzz/NAME/corpus/`, and an input that fails is left beside it.
A file in place of SECONDS is tried once.
"""

import os
import pkgutil
import random
import shutil
import sys
import time
from importlib import import_module
from pathlib import Path

import atheris

from tests.fuzz.target import NAMES, target_class

_READERS = ("elscene.language", "elscene.timeline", "elscene.media.fonts", "elscene.media.pictures")

# atheris never frees the result of a comparison, which in these is an array for each hop of sound.
_UNTRACED = ("elscene.sources.timecode.biphase",)


def main(name, extent="600", *options):
    home, replayed = Path(".fuzz", name).absolute(), None if extent.isdigit() else Path(extent).absolute()
    # Modules that are imported only when needed would otherwise go without coverage.
    with atheris.instrument_imports(include=["elscene"], exclude=_UNTRACED, enable_loader_override=False):
        for package in map(import_module, _READERS):
            for module in pkgutil.iter_modules(package.__path__):
                import_module(f"{package.__name__}.{module.name}")
        make_target = target_class(name)
    shutil.rmtree(home / "work", ignore_errors=True)
    for folder in ("corpus", "work"):
        (home / folder).mkdir(parents=True, exist_ok=True)
    os.chdir(home / "work")
    os.environ["ELSCENE_CACHE"] = str(home / "work" / "cache")
    target = make_target()
    if replayed:
        print("accepted" if target.attempt(replayed.read_bytes()) else "refused")
        target.close()
        return
    for number, seed in enumerate(target.seeds()):
        (home / "corpus" / f"seed-{number}").write_bytes(seed)
    spelt = ("".join(f"\\x{byte:02x}" for byte in word) for word in target.words)
    (home / "words").write_text("".join(f'"{word}"\n' for word in spelt))
    limits = [f"-max_len={target.longest_bytes}", "-len_control=10", "-timeout=60", "-rss_limit_mb=1500"]
    places = [f"-dict={home / 'words'}", f"-artifact_prefix={home}/", str(home / "corpus")]

    def mutate(data, most_bytes, seed):
        return (target.vary(data, random.Random(seed)) or atheris.Mutate(data, most_bytes))[:most_bytes]

    atheris.Setup([name, *limits, *options, *places], _for_cpu_time(target, int(extent)), custom_mutator=mutate)
    atheris.Fuzz()


def _for_cpu_time(target, length_s):
    """libFuzzer's own limit is on the wall's clock, which says little on a busy machine."""
    started_s, counts, slowest_s = time.process_time(), [0, 0], 0.0

    def attempt(data):
        nonlocal slowest_s
        before_s = time.process_time()
        counts[target.attempt(data)] += 1
        slowest_s = max(slowest_s, (now_s := time.process_time()) - before_s)
        if now_s - started_s >= length_s:
            tally = f"{sum(counts):,} inputs, {counts[True]:,} accepted, the slowest in {slowest_s:.2f} s"
            print(f"no finding in {now_s - started_s:.0f} s of CPU: {tally}", flush=True)
            os._exit(0)

    return attempt


if __name__ == "__main__":
    if not sys.argv[1:] or sys.argv[1] not in NAMES:
        sys.exit(f"{__doc__}\nNAME is one of: {', '.join(NAMES)}")
    main(*sys.argv[1:])
