"""Run as a module, this is ``projclust`` with short chains for the examples."""

import sys
from dataclasses import replace

from projclust_dash.cli import main
from projclust_dash.web import services

if __name__ == "__main__":
    usual = services.example_options
    services.example_options = lambda each: replace(usual(each), chains=2, warmup=150, draws=100)
    sys.exit(main())
