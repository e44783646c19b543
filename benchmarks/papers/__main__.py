"""Print the page of claims, docs/how-it-works/papers.md. Name modules to print only theirs."""

import pkgutil
import sys
from importlib import import_module

from benchmarks import papers

_INTRODUCTION = """# The papers' claims, measured

Each section sets a paper's own result beside streamd's, by the paper's protocol, on the public sets in
[the data folder](benchmarks.md). Most of the papers' series are private, so compare the order and the ratios of the
errors, not their size. `python -m benchmarks.papers > docs/how-it-works/papers.md` writes this page.
"""


def main() -> None:
    known = sorted(module.name for module in pkgutil.iter_modules(papers.__path__) if not module.name.startswith("_"))
    if unknown := set(sys.argv[1:]) - set(known):
        sys.exit(f"no claim named {', '.join(sorted(unknown))}; the claims are {', '.join(known)}")
    if not sys.argv[1:]:
        print(_INTRODUCTION)
    print("\n\n".join(import_module(f"{papers.__name__}.{name}").claim().strip() for name in sys.argv[1:] or known))


if __name__ == "__main__":
    main()
