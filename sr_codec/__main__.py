import sys

from sr_codec.cli import main

sys.exit(main())
