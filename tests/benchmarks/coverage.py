"""How often 95 % intervals hold the truth: python -m tests.benchmarks.coverage"""

import argparse
import sys

from .cases import ANY, OTHERS, TARGETS


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", help="run only these groups of cases")
    parser.add_argument("--series", type=int, default=2000)
    arguments = parser.parse_args()
    missed = 0
    print(f"{'case':<48} value  slope  half-width")
    for case in TARGETS + OTHERS:
        if arguments.groups and case.group not in arguments.groups:
            continue
        outcome = case.run(arguments.series)
        verdict = "" if case.value == ANY else "ok" if case.meets(outcome) else "MISSED"
        missed += verdict == "MISSED"
        figures = f"{outcome.value:5.1f}  {outcome.derivative:5.1f}  {outcome.half_width:6.2f}"
        print(f"{case!s:<48} {figures}  {verdict}", flush=True)
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
