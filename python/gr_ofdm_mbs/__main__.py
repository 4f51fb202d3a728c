"""`python -m gr_ofdm_mbs` is the ofdm-mbs command."""

import sys

from .cli.main import main

sys.exit(main())
