"""What a block of a loop costs far into a show, beside the same block near its start."""

import timeit

import elscene
from elscene.files import bundled

FIRST_FRAMES = (1, 1_000_001, 1_000_000_001)
BLOCK_FRAMES = 64


def main():
    timeline = elscene.compile_scene(elscene.load_show(bundled("scenes/starter/show.scene")), "idle")
    costs_s = {first: [] for first in FIRST_FRAMES}
    for _ in range(20):
        for first, taken_s in costs_s.items():
            taken_s.append(timeit.timeit(lambda first=first: timeline.states(first, BLOCK_FRAMES), number=50))
    for first, taken_s in costs_s.items():
        print(f"from frame {first:>13,}: {min(taken_s) / min(costs_s[1]):.2f} times the cost from frame 1")


if __name__ == "__main__":
    main()
