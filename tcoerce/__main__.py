"""``python -m tcoerce``."""

import sys

from tcoerce.cli.main import main

sys.exit(main())
