"""Run random models, and print each that breaks a rule. Under mpirun, the ranks are compared with one."""

import argparse
import sys
from collections import Counter

import tomli_w

from distcpm.parallel.world import world
from tools.random_models.features import generate
from tools.random_models.trial import findings


def seeds_in(text: str) -> range:
    first, colon, stop = text.partition(":")
    seeds = range(int(first or 0), int(stop) if colon else int(first) + 1)
    if not seeds or seeds.start < 0:
        raise ValueError(text)
    return seeds


def main(words: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="tools/random-models", description=__doc__)
    parser.add_argument("seeds", nargs="+", type=seeds_in, help="a seed, or FIRST:STOP without STOP itself")
    parser.add_argument("--brief", action="store_true", help="leave out the failing models' TOML")
    parser.add_argument("--show", choices=("plain", "turned"), help="print the models, and run nothing")
    arguments = parser.parse_args(words)
    seeds, kinds, failed = [seed for each in arguments.seeds for seed in each], Counter(), 0
    for seed in seeds:
        if arguments.show:
            _say(tomli_w.dumps(generate(seed, arguments.show == "turned").model))
        elif found := findings(seed):
            failed += 1
            kinds.update(each.split(":")[0] for each in found)
            _say("\n".join(f"# seed {seed}: {line}" for each in found for line in each.splitlines()))
            if not arguments.brief:
                _say(tomli_w.dumps(generate(seed).model))
    if not arguments.show:
        counts = "".join(f"\n#   {count} {kind}" for kind, count in kinds.most_common())
        _say(f"# {failed} of {len(seeds)} models failed, on {world().size} rank(s){counts}")
    return int(failed > 0)


def _say(text: str) -> None:
    if world().rank == 0:
        print(text, flush=True)


if __name__ == "__main__":
    sys.exit(main())
