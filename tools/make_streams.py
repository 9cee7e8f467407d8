"""Make the conformance streams from generated pictures, and record the hashes of their decoded frames.

python tools/make_streams.py [--folder streams] [--force]

Only missing streams are made: a released stream and its hashes never change. --force makes all of them anew.
The catalogues are in tools/conformance/. Each network in NETWORKS gets its streams without a change there.
"""

from __future__ import annotations

import argparse
import json
import logging
from pathlib import Path

from check_streams import HASHES, STREAMS, describe
from conformance import version_1, version_2

from sr_codec import base
from sr_codec.media.packet_writer import write_packets


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--folder", type=Path, default=STREAMS)
    parser.add_argument("--force", action="store_true", help="replace existing streams and their hashes")
    args = parser.parse_args()
    logging.disable()  # notices that the raw streams have no rotation flag
    args.folder.mkdir(exist_ok=True)
    listing = args.folder / HASHES
    hashes = json.loads(listing.read_text()) if listing.exists() and not args.force else {}
    for name, stream in (version_1.catalogue() | version_2.catalogue()).items():
        if name not in hashes:
            path = args.folder / name
            write_packets(path, base.codec_named(stream.codec), stream.format, stream.packets(), force=True)
            hashes[name] = describe(path, threads=1)
            print(f"{name}: {len(hashes[name]['frames'])} frames, {path.stat().st_size} bytes")
    listing.write_text(json.dumps(hashes, indent=1) + "\n")


if __name__ == "__main__":
    main()
